/**
 * Fencing tokens, which let only the latest leader write. A deposed leader may wake up in the middle of its work,
 * before it hears of its successor, with an in-memory index that no longer matches the disk.
 *
 * A leader's id is its token. When a leader opens a database, it revokes its predecessor's id by inserting it into a
 * unique index. Every write transaction inserts its own leader's id into the same index, under another key. If that id
 * has been revoked, the constraint fails and the browser aborts the transaction.
 */
import { unwrap, type DBSchema, type IDBPDatabase } from "idb";
import type { OpenDatabase } from "../../engine/platform/contract.ts";

const FENCE = "fence";
/** The key of the list of recent leaders, with the current one last. */
const LEADERS = "leaders";
/** The key of the id of the leader that wrote last. */
const WRITER = "writer";
const MOST_LEADERS = 200;

/**
 * An explicit `commit()` is unsafe in WebKit. The transaction completes even if a request has failed. If its worker
 * ends at that moment it stays open, and every later write waits for ever. Neither bug can be feature-detected.
 */
const MAY_COMMIT_EARLY = !/AppleWebKit/.test(navigator.userAgent) || /Chrom(?:e|ium)\//.test(navigator.userAgent);

const withAutoCommitOnly = (transaction: IDBTransaction): IDBTransaction => Object.assign(transaction, { commit() {} });

export interface Term {
  id: string;
  /**
   * Called when this engine's in-memory state has become invalid, because it was deposed or the site's storage was
   * cleared.
   */
  end(): void;
}

/**
 * Makes this leader the database's writer. Nothing has to await it, because the browser runs a database's transactions
 * in the order in which they were created.
 */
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

/**
 * Commits in a microtask, because an open transaction in a frozen worker would block its successor. This is safe since
 * the engine makes all of a transaction's requests at once.
 */
function commitSoon(transaction: IDBTransaction): IDBTransaction {
  if (!MAY_COMMIT_EARLY) return withAutoCommitOnly(transaction);
  queueMicrotask(() => {
    try {
      transaction.commit();
    } catch {
      // The caller has already committed or aborted the transaction.
    }
  });
  return transaction;
}

/** Adds the fencing token to a transaction. The request fails if the leader has been deposed. */
function addFencingToken(transaction: IDBTransaction, { id, end }: Term): void {
  const insertion = transaction.objectStore(FENCE).put({ leader: id }, WRITER);
  // After `commit()`, a browser may report the error on the request or on the transaction.
  const isRefused = (): boolean =>
    [insertion.error, transaction.error].some((error) => error?.name === "ConstraintError");
  transaction.addEventListener("abort", () => isRefused() && end());
}

function guardWrites(db: IDBDatabase, term: Term): void {
  const claiming = claim(db, term);
  const begin = db.transaction.bind(db);
  /** The writes that began before the claim had committed. They must not commit before it does. */
  let early: IDBTransaction[] | undefined = [];
  claiming.oncomplete = (): void => (early = undefined);
  // The claim can fail, for example on a full disk. Writes then fail too, but reads still work.
  claiming.onabort = (): void => early?.forEach((transaction) => transaction.abort());

  db.transaction = (stores, mode, options): IDBTransaction => {
    if (mode !== "readwrite") return commitSoon(begin(stores, mode, options));
    if (claiming.error) throw claiming.error;
    const names = typeof stores === "string" ? [stores] : [...stores];
    const transaction = begin([...names, FENCE], mode, options);
    // Hides the extra store, because idb gives a transaction a `store` property only if it names exactly one.
    Object.defineProperty(transaction, "objectStoreNames", { value: names });
    if (early || !MAY_COMMIT_EARLY) {
      early?.push(transaction);
      addFencingToken(transaction, term);
      return withAutoCommitOnly(transaction);
    }
    // After `commit()`, Firefox aborts a transaction only if its last request fails, so the token is added last.
    const commit = transaction.commit.bind(transaction);
    transaction.commit = (): void => {
      addFencingToken(transaction, term);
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
