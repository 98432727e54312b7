/** The end of a run: every fault is mended, and what the devices then hold is judged. */
import { labelsOf, readHead } from "../../src/engine/sync/wire/format.ts";
import { pubkeyOf, type Device, type State } from "./device.ts";
import { GUEST_PUBKEY } from "./guests.ts";
import { nameOf, writesTo, type Item, type Write } from "./history.ts";
import { judgeWinner, lostUnsent, mayHaveLost, overwrittenUnseen, overwroteRelays } from "./oracle.ts";
import { readGroups, setUnreachable } from "./steps.ts";
import { itemsOf, type World } from "./world.ts";

export interface Cast {
  devices: Device[];
  /** A new device with these relays. */
  newcomer(urls: string[], account: number): Promise<Device>;
  /** Starts a relay that nobody has used. */
  newRelay(): string;
  pick<T>(items: T[]): T;
}

const MINUTE = 60_000;
/** A relay that has refused a write many times is asked again daily. */
const LONGEST_WAIT_MS = 3 * 1440 * MINUTE;
const HISTORY_LENGTH = 10;
/** What a map's entry takes besides its value. */
const ENTRY_BYTES = 80;
/** A small map is not worth compacting. */
const SLACK_BYTES = 5000;

const textOf = (state: State, items?: Item[]) =>
  [...state]
    .filter(([place]) => items?.some((item) => place.split("[")[0] === nameOf(item)) ?? true)
    .map(([place, value]) => `${place}=#${parseInt(value.slice(1))}`)
    .sort()
    .join(" ");

export async function endRun(world: World, cast: Cast) {
  const { time, writes, features, fault, trace } = world;
  const { devices } = cast;
  const mendedAt = time.now();
  const urls = [...world.relays.keys()];
  const isLimited = () => [...world.relays.values()].some(({ best }) => best !== "prompt");

  /** Waits until nobody has sent an event for longer than a device rests. */
  async function quiet() {
    const sent = () =>
      [...world.cores.values()].flatMap(({ frames }) => frames.filter((text) => text[2] === "E")).length;
    for (let [before, rounds] = [-1, 0]; sent() > before; rounds++) {
      if (rounds === 100) return fault("agreement", "the devices never stop sending", "");
      before = sent();
      await time.pass((isLimited() ? 12 : 6) * MINUTE);
    }
  }

  /** A device that is over a relay's rate may be told to try again. */
  async function readAll(device: Device): Promise<State> {
    const state: State = new Map();
    for (const group of readGroups(device.items())) {
      let part = await time.until(device.read(group));
      for (let tries = 0; !part && isLimited() && tries < 10; tries++) {
        await time.pass(6 * MINUTE);
        part = await time.until(device.read(group));
      }
      if (!part) fault("agreement", "a device cannot read from sound relays", `${device.name}: ${nameOf(group[0])}`);
      for (const entry of part ?? []) state.set(...entry);
    }
    return state;
  }

  /** Nobody is told that the network works, so the publish queues alone must deliver. */
  async function delivered(hasHadAllKeys: boolean) {
    const mayTakeLong =
      isLimited() || (["clocks", "relay faults", "key changes"] as const).some((name) => features.has(name));
    await time.pass(10 * MINUTE);
    for (const device of devices) {
      for (let wait = 20 * MINUTE; (await time.until(device.status())).pending > 0; wait *= 2) {
        // A secret is not kept on disk, so what needs its key waits for the app to open that map again.
        const secret = device.items().filter(({ type }) => type === "secretMap");
        if (secret.length > 0 && device.page.crashes() > 0 && wait === 20 * MINUTE) {
          await time.until(device.read(secret));
          await time.pass(wait);
          continue;
        }
        // A log-in or a new stamp has to wait until the write's key is in use.
        if (wait > LONGEST_WAIT_MS && !hasHadAllKeys) break;
        if (!mayTakeLong || wait > LONGEST_WAIT_MS) return fault("agreement", "a write stays pending", device.name);
        await time.pass(wait);
      }
    }
  }

  /** The items that a relay takes at once: it refuses a stamp far ahead, which another relay may have accepted. */
  function acceptableTo(url: string, items: Item[]) {
    const latest = mendedAt / 1000 + world.cores.get(url)!.limits.secondsAhead;
    const ahead = [...world.cores.values()].flatMap((core) =>
      core.events({ kinds: [30078], since: Math.floor(latest) }),
    );
    const labels = new Set(ahead.flatMap(({ tags }) => tags.map(([, value]) => value)));
    return items.filter(
      (item) => !labelsOf({ ...item, namespace: "app", pubkey: "" }).some((label) => labels.has(label)),
    );
  }

  function judgeState(state: State, items: Item[], say: (kind: string, detail: string) => void) {
    for (const item of items) {
      for (const key of new Set(writes.flatMap((write) => (write.item === item ? (write.key ?? []) : [])))) {
        const wrong = judgeWinner(writesTo(writes, item, key), state.get(nameOf(item, key)), time.now());
        if (wrong) say(wrong[0], `${nameOf(item, key)}: ${wrong[1]}`);
        const intruder = overwroteRelays(writesTo(writes, item, key), state.get(nameOf(item, key)), urls);
        if (intruder) fault("guests", "a provisional value overwrote the relays' value", `#${intruder.id}`);
      }
    }
  }

  async function judgeLosses(device: Device, final: State) {
    const { problems } = await time.until(device.status());
    for (const item of device.items()) {
      const isReported = problems.some(({ name, category }) => name === "WriteLost" && category === item.name);
      const made = writes.filter((write) => write.item === item && write.device === device.name);
      const rivalsOf = ({ key }: Write) =>
        writes.filter((other) => other.item === item && (!key || (other.key ?? key) === key));
      if (isReported && !features.has("clocks") && !made.some((write) => mayHaveLost(write, rivalsOf(write))))
        fault("conflicts", "a loss is reported where there was no conflict", `${device.name}: ${nameOf(item)}`);
    }
    for (const write of device.own().filter(({ item }) => device.items().includes(item))) {
      const { item, id, value } = write;
      const rivals = writesTo(writes, item, write.key ?? "");
      const isConflict = overwrittenUnseen(write, rivals, final.get(nameOf(item, write.key)));
      if (!isConflict && !lostUnsent(write, rivals)) continue;
      const rule = isConflict ? "conflicts" : "rule 4";
      world.tally.conflicts += Number(isConflict);
      const history = await time.until(device.page.call(({ sync }, caller) => sync.history(caller, item.name)));
      // Writing the item again settles the problem, and a history has an end.
      const isTold = problems.some(({ category }) => category === item.name);
      if (
        !isTold &&
        !device
          .own()
          .some(
            (other) => other.item === item && (other.id > id || other.isAdopted || write.isAdopted) && other !== write,
          )
      )
        fault(rule, "a lost write is not told as a problem", `#${id}`);
      if (value && history.length < HISTORY_LENGTH && !JSON.stringify(history).includes(value))
        fault(rule, "a lost write is not in the history", `#${id}`);
    }
  }

  /** After one more write, a relay's documents of the map hold little more than its entries. */
  async function judgeCompaction(item: Item, state: State) {
    const device = cast.pick(devices);
    await time.until(device.write({ item, key: "last", action: "delete" }));
    await quiet();
    await readAll(device);
    await quiet();
    const keys = new Set(writes.flatMap((write) => (write.item === item ? (write.key ?? []) : [])));
    const liveBytes = [...keys].reduce(
      (sum, key) => sum + ENTRY_BYTES + (state.get(nameOf(item, key))?.length ?? 0),
      0,
    );
    const [label] = labelsOf({ ...item, namespace: "app", pubkey: "" });
    for (const url of acceptableTo(urls[0], [item]).length > 0 ? [urls[0]] : []) {
      const core = world.cores.get(url)!;
      const heads = core
        .events({ kinds: [30078], "#z": [label] })
        .filter(({ pubkey }) => pubkey === pubkeyOf(item.account!));
      const events = heads.flatMap((head) => [head, ...core.events({ ids: readHead(head).chunkIds })]);
      const storedBytes = events.reduce((sum, { content }) => sum + content.length, 0);
      if (storedBytes > 2 * liveBytes + SLACK_BYTES)
        fault("compaction", "a relay holds over twice a map's size", `${url}: ${storedBytes} bytes for ${liveBytes}`);
    }
  }

  /** One device adds a relay, in some runs under another key. That relay alone must then have everything. */
  async function move(account: number) {
    const [mover, url, other] = [cast.pick(devices), cast.newRelay(), cast.pick(world.accounts)];
    trace?.(`${mover.name}: adds ${url} under account ${other}`);
    if (other !== account) await time.until(mover.useAccount(other));
    await time.until(mover.setRelay(url, true));
    if (other !== account) await time.pass(MINUTE).then(() => time.until(mover.useAccount(account)));
    await quiet();
    const state = await readAll(await cast.newcomer([url], account));
    await time.until(mover.setRelay(url, false));
    return { state, url };
  }

  trace?.("everything is mended");
  Object.assign(world, { crashRate: 0, isEnding: true });
  for (const relay of world.relays.values()) relay.setFaults();
  for (const device of devices) {
    setUnreachable(device, []);
    if (device.page.machine.skewMs !== 0) device.setClock(0);
    for (const url of urls) if (!device.links.urls().includes(url)) await time.until(device.setRelay(url, true));
  }

  for (const account of world.accounts) {
    const items = itemsOf(world, account);
    if (world.accounts.length > 1) {
      trace?.(`every device takes the key of account ${account}`);
      await time.pass(3 * MINUTE);
      for (const device of devices) await time.until(device.useAccount(account));
    }
    await delivered(account === world.accounts.at(-1));
    const moved = features.has("relay changes") && account === 0 ? await move(account) : undefined;
    // A read repairs the relays, and the second finds what the others' first brought.
    for (const device of devices) await readAll(device);
    await quiet();
    const states: State[] = [];
    for (const device of devices) states.push(await readAll(device));
    const final = textOf(states[0]);
    function expectFinal(state: State | undefined, kind: string, who: string, only?: Item[]) {
      if (state && textOf(state, only) !== textOf(states[0], only))
        fault("agreement", kind, `${who} has ${textOf(state)}, not ${final}`);
    }
    devices.forEach((device, i) => expectFinal(states[i], "the devices disagree", device.name));
    await time.pass(isLimited() ? 12 * MINUTE : 1000);
    for (const device of devices) expectFinal(device.watched(), "a watch missed an update", device.name);
    const url = cast.pick(urls);
    expectFinal(
      await readAll(await cast.newcomer([url], account)),
      "a new device with one relay disagrees",
      url,
      acceptableTo(url, items),
    );

    const before = world.faults.length;
    judgeState(states[0], items, (kind, detail) => fault("rule 3", kind, detail));
    // A secret map can be moved only by a device that has its secret.
    if (moved && world.faults.length === before)
      judgeState(
        moved.state,
        acceptableTo(moved.url, items).filter(({ type }) => type !== "secretMap"),
        (_, detail) => fault("agreement", "a new relay was not filled", detail),
      );
    if ([...world.cores.values()].some(({ frames }) => frames.some((frame) => frame.includes(GUEST_PUBKEY))))
      fault("guests", "a relay heard of a guest's key", "");
    for (const device of devices) await judgeLosses(device, states[0]);
    if (features.has("compaction") && !isLimited()) await judgeCompaction(items[2], states[0]);
  }
}
