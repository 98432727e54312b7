/** A store on fake-indexeddb whose worker can be stopped, and whose disk can fail, at any write. */
import { unwrap } from "idb";
import { parseFilters } from "../../../src/engine/protocol/filter.ts";
import { eventOf } from "../../../src/engine/protocol/packed.ts";
import type { Provenance, Viewer } from "../../../src/engine/store/contract.ts";
import { createStore } from "../../../src/engine/store/store.ts";
import type { Filters } from "../../../src/shared/api.ts";
import { manualClock, signatures, testPlatform } from "../../support/platform.ts";

export type Rig = ReturnType<typeof setUp>;

/** `create` can be an earlier release's, until `restart` is given another. */
export function setUp(create = createStore) {
  const clock = manualClock();
  const device = testPlatform({ clock });
  let life = { over: false };
  const disk = {
    /** Asked before each write. "crash" stops the worker before the write, "crashAfter" once it has committed. */
    fault: (): "crash" | "crashAfter" | "full" | undefined => undefined,
    onCrash() {},
    raw: undefined as unknown as IDBDatabase,
    checks: 0,
  };

  function start() {
    life.over = true;
    const mine = (life = { over: false });
    function die() {
      mine.over = true;
      disk.onCrash();
    }
    return create({
      async signatures() {
        const check = await signatures();
        return (...claim) => ++disk.checks > 0 && check(...claim);
      },
      platform: {
        ...device,
        clock: { now: () => clock.now(), after: (ms, run) => clock.after(ms, () => mine.over || run()) },
        async openDatabase(...args) {
          const db = await device.openDatabase(...args);
          const raw = (disk.raw = unwrap(db));
          const begin = raw.transaction.bind(raw);
          raw.transaction = (names, mode, options) => {
            if (mode !== "readwrite") return begin(names, mode, options);
            const fault = mine.over ? undefined : disk.fault();
            if (fault === "crash") die();
            // A stopped worker's write goes nowhere, and never answers.
            if (mine.over) return { objectStore: () => ({ put() {}, delete() {}, clear() {} }), commit() {} } as any;
            const transaction = begin(names, mode, options);
            if (fault === "full") queueMicrotask(() => (transaction as any)._abort("QuotaExceededError"));
            if (fault === "crashAfter") {
              Object.defineProperty(transaction, "oncomplete", { get: () => die, set() {} });
            }
            return transaction;
          };
          return db;
        },
      },
    });
  }

  const rig = {
    clock,
    disk,
    device,
    store: start(),
    restart(release = create) {
      create = release;
      rig.store = start();
    },
    add: async (...events: unknown[]) => (await rig.store.add(events)).map(({ reason }) => reason?.split(":")[0] ?? ""),
    addFrom: async (provenance: Provenance, ...events: unknown[]) =>
      (await rig.store.add(events, provenance)).map(({ reason }) => reason?.split(":")[0] ?? ""),
    query: async (filters: Filters, viewer?: Viewer) =>
      (await rig.store.query(parseFilters(filters), viewer)).map(eventOf),
    ids: async (filters: Filters, viewer?: Viewer) => (await rig.query(filters, viewer)).map(({ id }) => id),
    count: (filters: Filters, viewer?: Viewer) => rig.store.count(parseFilters(filters), viewer),
    /** Moves time on, and waits for the maintenance that falls due. */
    async pass(ms: number) {
      await rig.store.dashboard.configure({});
      clock.advance(ms);
      await rig.store.dashboard.configure({});
    },
    /** From now on every look at the clock moves it, so that all long work gives way at every step. */
    hurry() {
      const { now } = clock;
      let looks = 0;
      clock.now = () => now() + 5 * looks++;
    },
    async records(name: string) {
      const request = disk.raw.transaction(name).objectStore(name).getAll();
      return new Promise<any[]>((resolve) => (request.onsuccess = () => resolve(request.result)));
    },
    async tamper(name: string, change: (store: IDBObjectStore) => void) {
      const transaction = disk.raw.transaction(name, "readwrite");
      change(transaction.objectStore(name));
      await new Promise((resolve) => (transaction.oncomplete = resolve));
    },
    /** Everything in the database, as text. */
    async dump() {
      const names = [...disk.raw.objectStoreNames];
      const transaction = disk.raw.transaction(names);
      const requests = names.map((name) => transaction.objectStore(name).getAll());
      await new Promise((resolve) => (transaction.oncomplete = resolve));
      return JSON.stringify(
        requests.map(({ result }) => result),
        (_, value) => (ArrayBuffer.isView(value) ? Buffer.from(value.buffer).toString("latin1") : value),
      );
    },
  };
  return rig;
}
