/** A device with one page open. It makes calls as the provider does, and has the oracle judge each answer. */
import type { Caller, Seen, SyncService } from "../../src/engine/sync/contract.ts";
import { ERROR_NAMES } from "../../src/shared/errors.ts";
import { getPublicKey } from "./cheap-crypto.ts";
import { GUEST_PREFIX } from "./guests.ts";
import { nameOf, writesTo, type EmptyRead, type Item, type Write } from "./history.ts";
import { createLinks } from "./links.ts";
import { isTrulySynced, judgeEmpty } from "./oracle.ts";
import { createPage } from "./page.ts";
import { itemsOf, mapAddress, unusedCategories, type World } from "./world.ts";

export type Device = ReturnType<typeof createDevice>;

/** The value of each place, by its name. */
export type State = Map<string, string>;

type Fields = Pick<Write, "item" | "action" | "key" | "value" | "expiresAt">;

/** A cached read needs only a few accesses to the disk. */
const CACHED_READ_MS = 100;
/** Past this, no burst explains a stamp that is ahead. */
const PLAINLY_AHEAD_MS = 120_000;

const secretOf = (account: number) => String(account + 1).repeat(64);

export const pubkeyOf = (account: number) => getPublicKey(Buffer.from(secretOf(account), "hex"));

function perform(sync: SyncService, caller: Caller, { item, action, key, value, expiresAt }: Write) {
  const json = value === undefined ? null : JSON.stringify(value);
  if (item.type === "category")
    return json
      ? sync.publish(caller, item.name, json, expiresAt && expiresAt / 1000)
      : sync.unpublish(caller, item.name);
  if (action === "clear") return sync.mapClear(caller, mapAddress(item));
  if (action === "destroy") return sync.mapDestroy(caller, mapAddress(item));
  return sync.mapWrite(caller, mapAddress(item), key!, json);
}

export function createDevice(world: World, name: string, urls: string[]) {
  const { time, writes, fault, trace } = world;
  const links = createLinks(world, urls);
  const page = createPage(world, name, urls, {
    onCrash(how) {
      // What was only read need not be on disk yet.
      if (how === "power") known = new Set([...known].filter((write) => own.includes(write)));
    },
    onCall() {
      const now = time.now() + machine.skewMs;
      for (const write of own) if (write.madeAt + write.clockErrorMs > now + PLAINLY_AHEAD_MS) write.knownAhead = true;
    },
  });
  const { machine, call } = page;
  let account = 0;
  let known = new Set<Write>();
  let own: Write[] = [];
  let watched: State = new Map();
  /** When the device could first have got a copy of each item. Null once it has written one. */
  const firstContact = new Map<Item, number | null>();
  /** The items that may have a provisional write. */
  const unsettled = new Set<Item>();
  let adopting: Write[] = [];
  let offlineSince: number | undefined;
  const items = () => itemsOf(world, account);
  const contact = (item: Item) => firstContact.has(item) || firstContact.set(item, time.now());
  /** Sync may fetch everything of the key when its relays or its key change. */
  const contactAll = () => world.items.forEach(contact);

  function failed(what: string, error: any) {
    trace?.(`${name}: ${what} fails with ${error}`);
    if (!ERROR_NAMES.includes(error?.name)) fault("error", "a call threw", `${name}: ${what}: ${error?.stack}`);
  }

  function see(state: State, item: Item, key: string, value: unknown) {
    world.tally.reads++;
    const write = writesTo(writes, item, key).find((made) => made.value === value);
    if (write) known.add(write);
    else fault("error", "a value was torn or misplaced", `${name}: ${nameOf(item, key)} is ${JSON.stringify(value)}`);
    state.set(nameOf(item, key), value as string);
  }

  function acknowledge(write: Write, status: Write["status"], crashes: number) {
    const isUndisturbed = page.crashes() === crashes;
    Object.assign(write, { status, endedAt: time.now(), isOwed: true, offlineSince });
    const isLatest = !writes.some((other) => other.device === name && other.item === write.item && other.id > write.id);
    if (status === "synced" && isLatest && adopting.length === 0) unsettled.delete(write.item);
    write.promptRelays = links.prompt(write.startedAt).filter(() => isUndisturbed);
    world.tally[status!]++;
    trace?.(`${name}: #${write.id} is ${status}`);
    if (status === "synced" && !isTrulySynced(write, writesTo(writes, write.item, write.key ?? "")))
      fault("rule 2", "a write was synced that no relay held", `#${write.id}`);
    const isContested = writes.some(
      (other) => other.item === write.item && other.madeAt >= write.madeAt && other.device !== name,
    );
    const allPrompt = write.promptRelays.length === links.urls().length;
    if (status === "pending" && allPrompt && !isContested && !write.isProvisional && !world.features.has("clocks"))
      fault("rule 2", "a write was left pending on prompt relays", `#${write.id}`);
  }

  function record(fields: Fields): Write {
    const startedAt = time.now();
    const made: Write = {
      ...fields,
      id: writes.length,
      device: name,
      startedAt,
      madeAt: startedAt,
      isOwed: false,
      seen: new Set([...known, ...own]),
      clockErrorMs: machine.skewMs,
      relays: links.urls(),
      promptRelays: [],
      followsFastClock: writes.some((other) => other.item === fields.item && other.clockErrorMs > 0),
      heldSince: new Map(),
    };
    writes.push(made);
    return made;
  }

  /** Resolves when the call ends, which it never does if the browser stops. */
  async function write(fields: Fields) {
    const [made, crashes] = [record(fields), page.crashes()];
    const { startedAt, relays } = made;
    if (relays.length === 0) unsettled.add(made.item);
    made.isProvisional = unsettled.has(made.item);
    const what = `#${made.id} ${made.action} ${nameOf(made.item, made.key)}`;
    trace?.(`${name}: ${what}${made.value?.[20] ? ", large" : ""}${made.expiresAt ? ", expiring" : ""}`);
    own.push(made);
    firstContact.set(made.item, null);
    try {
      const { status } = await call(({ sync }, caller) =>
        perform(sync, caller, Object.assign(made, { madeAt: time.now() })),
      );
      acknowledge(made, status, crashes);
      known.add(made);
    } catch (error: any) {
      made.endedAt = time.now();
      failed(what, error);
      const allPrompt = links.prompt(startedAt).length === relays.length;
      if (made.clockErrorMs === 0 && !made.clockWentBack && (error.name === "ClockSkew" || allPrompt))
        fault("rule 3", `a write under a right clock failed with ${error.name}`, `${name}: ${what}`);
    }
  }

  /** Reads all categories, or one map, after asking the relays if `refresh`. Undefined if the call fails. */
  async function read(group: Item[], refresh = true): Promise<State | undefined> {
    const [at, seen, relays, state] = [time.now(), new Set(known), links.urls(), new Map() as State];
    const [first] = group;
    let unreadable: (string | undefined)[] = [];
    group.forEach(contact);
    trace?.(`${name}: reads ${group.map((item) => nameOf(item)).join()}`);
    try {
      if (first.type === "category") {
        const names = [...(group.length > 1 ? unusedCategories(world) : []), ...group.map((item) => item.name)];
        const values = await call(async ({ sync }, caller) =>
          names.length > 1 ? sync.syncAll(caller, names) : [(await sync.fetch(caller, first.name)) ?? []].flat(),
        );
        for (const { category, payload } of values)
          see(
            state,
            group.find((item) => item.name === category)!,
            "",
            payload,
          );
        // `syncAll` leaves out a value that it cannot read, and names it among the problems.
        if (names.length > 1 && values.length < group.length) {
          const { problems } = await status();
          unreadable = problems
            .filter((told) => !/WriteLost|RelayRefused/.test(told.name))
            .map((told) => told.category);
        }
      } else {
        if (refresh) await call(({ sync }, caller) => sync.mapRefresh(caller, mapAddress(first)));
        const entries = await call(({ sync }, caller) => sync.mapRead(caller, mapAddress(first)));
        for (const [key, value] of entries) see(state, first, key, value);
      }
    } catch (error) {
      return void failed("the read", error);
    }
    trace?.(
      `${name}: has read ${[...state].map(([place, value]) => `${place}=#${parseInt(value.slice(1))}`).join(" ")}`,
    );
    for (const item of group.filter((each) => !unreadable.includes(each.name))) {
      const since = firstContact.get(item);
      const empty: EmptyRead = {
        seen,
        // With a copy, a device that is cut off answers from it, and only `refresh` says that a relay was reached.
        heard: since ? { relays: links.answering(since), at: since } : undefined,
      };
      if (item.type !== "category" && refresh) empty.asked = { relays, at };
      else if (since) empty.asked = { relays: links.everUsed(), at: since };
      for (const key of new Set(writes.flatMap((made) => (made.item === item ? (made.key ?? []) : [])))) {
        const wrong = !state.has(nameOf(item, key)) && judgeEmpty(writesTo(writes, item, key), empty);
        if (wrong) fault("rule 1", wrong[0], `${name}: ${nameOf(item, key)} lacks ${wrong[1]}`);
      }
    }
    return state;
  }

  /** A cached read answers at once, gives only this account's values, and never misses what the device has shown. */
  async function readCached(item: Item) {
    const [at, crashes, seen, state] = [time.now(), page.crashes(), new Set(known), new Map() as State];
    let isKnown = true;
    if (item.type === "category") {
      const value = await call(({ sync }, caller) => sync.fetchCached(caller, item.name));
      if (value) state.set("", value.payload as string);
      isKnown = value !== undefined;
    } else {
      const cached = { cached: true };
      const entries = await call(({ sync }, caller) => sync.mapRead(caller, mapAddress(item), undefined, cached));
      for (const [key, value] of entries) state.set(key, value as string);
    }
    if (page.crashes() === crashes && time.now() - at > CACHED_READ_MS)
      fault("cached reads", "a cached read waited", `${name}: ${nameOf(item)} took ${time.now() - at} ms`);
    for (const key of new Set([
      ...state.keys(),
      ...writes.flatMap((made) => (made.item === item ? (made.key ?? []) : [])),
    ])) {
      const rivals = writesTo(writes, item, key);
      const wrong = !state.has(key) && judgeEmpty(rivals, { seen });
      if (wrong) fault("cached reads", `${wrong[0]}${isKnown ? "" : ", and unknown"}`, `${name}: ${wrong[1]}`);
      if (state.has(key) && !rivals.some(({ value }) => value === state.get(key)))
        fault("cached reads", "a value is of another place or account", `${name}: ${nameOf(item, key)}`);
    }
  }

  const status = () => call(({ sync }, caller) => sync.status(caller));

  function watch() {
    const [categories, seen, state] = [items().filter(({ type }) => type === "category"), {} as Seen, new Map()];
    const fail = (error: unknown) => fault("error", "a watch failed", `${name}: ${String(error)}`);
    const show = (item: Item, key: string, value: unknown, deleted?: boolean) =>
      deleted ? state.delete(nameOf(item, key)) : see(state, item, key, value);
    trace?.(`${name}: watches`);
    watched = state;
    items().forEach(contact);
    page.stream(({ sync }, caller) =>
      sync.watch(
        caller,
        categories.map((item) => item.name),
        seen,
        {
          fail,
          push(updates) {
            for (const { category, payload, deleted, version } of updates) {
              seen[category] = version;
              show(
                categories.find((item) => item.name === category)!,
                "",
                payload,
                deleted,
              );
            }
          },
        },
      ),
    );
    for (const item of items().filter(({ type }) => type !== "category")) {
      let cursor: unknown = [];
      page.stream(({ sync }, caller) =>
        sync.mapWatch(caller, mapAddress(item), cursor, {
          fail,
          push(changes, position) {
            cursor = position;
            for (const { key, value, deleted } of changes) show(item, key, value, deleted);
          },
        }),
      );
    }
  }

  return {
    name,
    page,
    links,
    items,
    record,
    write,
    read,
    readCached,
    beginAdoption(made: Write) {
      made.startedAt = time.now();
      adopting.push(made);
      unsettled.add(made.item);
      firstContact.set(made.item, null);
      // They may be in the same document.
      for (const other of own) if (other.item === made.item && other.status !== "synced") other.isProvisional = true;
    },
    endAdoption(made: Write) {
      adopting = [];
      own.push(Object.assign(made, { status: "pending", endedAt: time.now(), isOwed: true, offlineSince }));
    },
    setOffline(isOffline: boolean) {
      offlineSince = isOffline ? (offlineSince ?? time.now()) : undefined;
      if (isOffline) machine.setOnline(false);
    },
    status,
    watch,
    watched: () => (page.isStreaming() ? watched : undefined),
    /** The writes that its present disk has made. */
    own: () => own,
    /** Only while no call is open, so that each call is under one key. */
    async useAccount(next: number, isFirst = false) {
      page.endStreams();
      if (!isFirst) contactAll();
      account = next;
      await call(({ keyring }) => keyring.dashboard.import(secretOf(next), { force: true }));
    },
    async setRelay(url: string, isUsed: boolean) {
      contactAll();
      links.setUsed(url, isUsed);
      await call(async ({ relays }) => void (await relays.dashboard[isUsed ? "add" : "remove"](url)));
    },
    setClock(skewMs: number) {
      const now = time.now() + skewMs;
      for (const made of [...own, ...adopting].filter((each) => each.status !== "synced")) {
        if (made.madeAt + made.clockErrorMs > now) made.clockWentBack = true;
        if (!made.endedAt && Math.abs(skewMs) > Math.abs(made.clockErrorMs)) made.clockErrorMs = skewMs;
      }
      machine.skewMs = skewMs;
      links.setClock(skewMs);
    },
    /** Puts an older disk in place of the present one. Only what a relay holds is still owed. */
    rollBack(disk: Map<string, string>) {
      page.abandon();
      page.crash("browser");
      machine.disk = new Map([...disk].filter(([key]) => !key.startsWith(GUEST_PREFIX)));
      for (const made of adopting.splice(0)) made.madeAt = time.now();
      // The older disk may hold provisional writes.
      for (const made of writes) if (made.device === name && made.isProvisional) unsettled.add(made.item);
      for (const made of own) made.isOwed &&= made.status === "synced" && made.heldSince.size > 0;
      for (const item of firstContact.keys()) firstContact.set(item, null);
      [known, own] = [new Set(), []];
    },
  };
}
