/**
 * Lets only the latest leader write. An earlier one may wake in the middle of its work, with an index in memory that no
 * longer fits the disk, before it hears of its successor. So a leader that opens a database enters its predecessor's id in
 * a unique index there, and each write transaction enters its own leader's id under another key. If the id is there
 * already, the browser aborts the transaction.
 */
import { unwrap, type DBSchema, type IDBPDatabase } from "idb";
import type { OpenDatabase } from "../../engine/platform/contract.ts";

const FENCE = "fence";
/** Under this key is the list of the latest leaders, the present one last. */
const LEADERS = "leaders";
/** Under this key is the id of the leader that wrote last. */
const WRITER = "writer";
const MOST_LEADERS = 200;

/**
 * WebKit's `commit()` does harm. The transaction completes though a request has failed, and if its worker ends just
 * then it stays open, so that every later write waits for ever. No feature test shows either.
 */
const MAY_COMMIT_EARLY = !/AppleWebKit/.test(navigator.userAgent) || /Chrom(?:e|ium)\//.test(navigator.userAgent);

const committingByItself = (transaction: IDBTransaction): IDBTransaction => Object.assign(transaction, { commit() {} });

export interface Term {
  id: string;
  /** What this engine has in memory is void: it was deposed, or the site's storage was cleared. */
  end(): void;
}

/** Nothing waits for it, since the browser runs the transactions of a database in the order of their creation. */
function claim(db: IDBDatabase, { id, end }: Term): IDBTransaction {
  const transaction = db.transaction(FENCE, "readwrite", { durability: "relaxed" });
  const fence = transaction.objectStore(FENCE);
  const read = fence.get(LEADERS);
  read.onsuccess = (): void => {
    const leaders = (read.result ?? []) as string[];
    const predecessor = leaders.at(-1);
    if (predecessor === id) return;
    if (leaders.includes(id)) return end();
    fence.delete(WRITER);
    if (predecessor) fence.put({ leader: predecessor }, predecessor);
    if (leaders.length >= MOST_LEADERS) fence.delete(leaders.shift()!);
    fence.put([...leaders, id], LEADERS);
    if (MAY_COMMIT_EARLY) transaction.commit();
  };
  return transaction;
}

/** An open transaction of a worker that stands still would hold its successor up. The engine makes all of one's requests at once. */
function commitSoon(transaction: IDBTransaction): IDBTransaction {
  if (!MAY_COMMIT_EARLY) return committingByItself(transaction);
  queueMicrotask(() => {
    try {
      transaction.commit();
    } catch {
      // Its owner has committed or aborted it.
    }
  });
  return transaction;
}

/** A request that fails if the leader has been deposed. */
function signAsWriter(transaction: IDBTransaction, { id, end }: Term): void {
  const signing = transaction.objectStore(FENCE).put({ leader: id }, WRITER);
  // Once a transaction is told to commit, a browser may report the error on either.
  const isRefused = (): boolean =>
    [signing.error, transaction.error].some((error) => error?.name === "ConstraintError");
  transaction.addEventListener("abort", () => isRefused() && end());
}

function guardWrites(db: IDBDatabase, term: Term): void {
  const claiming = claim(db, term);
  const begin = db.transaction.bind(db);
  /** Writes that began before the claim was known to hold. They commit only after it. */
  let early: IDBTransaction[] | undefined = [];
  claiming.oncomplete = (): void => (early = undefined);
  // As on a full disk. Reads go on.
  claiming.onabort = (): void => early?.forEach((transaction) => transaction.abort());

  db.transaction = (stores, mode, options): IDBTransaction => {
    if (mode !== "readwrite") return commitSoon(begin(stores, mode, options));
    if (claiming.error) throw claiming.error;
    const names = typeof stores === "string" ? [stores] : [...stores];
    const transaction = begin([...names, FENCE], mode, options);
    // idb gives a transaction its `store` only if it names just one.
    Object.defineProperty(transaction, "objectStoreNames", { value: names });
    if (early || !MAY_COMMIT_EARLY) {
      early?.push(transaction);
      signAsWriter(transaction, term);
      return committingByItself(transaction);
    }
    // Once it is told to commit, Firefox aborts a transaction only if its last request fails.
    const commit = transaction.commit.bind(transaction);
    transaction.commit = (): void => {
      signAsWriter(transaction, term);
      commit();
    };
    return commitSoon(transaction);
  };
}

export function fenced(open: OpenDatabase, term: Term): OpenDatabase {
  return async <Schema extends DBSchema>(
    name: string,
    version: number,
    upgrade: Parameters<typeof open<Schema>>[2],
  ): Promise<IDBPDatabase<Schema>> => {
    const opened = await open<Schema>(name, version, (db, ...rest) => {
      const raw = unwrap(db as IDBPDatabase);
      if (!raw.objectStoreNames.contains(FENCE))
        raw.createObjectStore(FENCE).createIndex("leader", "leader", { unique: true });
      return upgrade(db, ...rest);
    });
    const db = unwrap(opened as IDBPDatabase);
    db.onclose = term.end;
    db.onversionchange = (): void => {
      db.close();
      term.end();
    };
    guardWrites(db, term);
    return opened;
  };
}
