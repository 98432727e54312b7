import type { DBSchema, IDBPDatabase, OpenDBCallbacks } from "idb";
import type { Topic } from "../../shared/dashboard/table.ts";

/** Undoes whatever the function that returned it set up. It is idempotent. */
export type Teardown = () => void;

export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** Starts a timer, which is lost if the worker stops. Work that must happen in any case needs an alarm. */
  after(ms: number, run: () => void): Teardown;
}

/** Alarms wake a stopped worker. Browsers may fire them up to 30 s late, and may forget them at a restart. */
export interface Alarms {
  set(name: string, at: number): void;
  clear(name: string): void;
  /** Registers a handler. Call it while the service is being created, or the alarm that woke the worker is missed. */
  on(name: string, run: () => Promise<void>): void;
}

/** One small JSON value, cached in memory. Updates run one at a time, and resolve once stored. */
export interface Setting<T> {
  get(): Promise<T>;
  update(change: (value: T) => T): Promise<T>;
}

/**
 * Verifies a batch of signatures on other threads. If it returns or resolves to undefined, the caller must verify them.
 */
export type Verifiers = (claims: Uint8Array, count: number) => Promise<boolean[] | undefined> | undefined;

export type Socket = Pick<WebSocket, "send" | "close" | "onopen" | "onmessage" | "onclose" | "onerror">;

export type OpenDatabase = <Schema extends DBSchema>(
  name: string,
  version: number,
  upgrade: NonNullable<OpenDBCallbacks<Schema>["upgrade"]>,
) => Promise<IDBPDatabase<Schema>>;

/** Everything that a service needs from the browser. */
export interface Platform {
  clock: Clock;
  alarms: Alarms;
  verifiers: Verifiers;
  /** Rejects with `NewerVersion` and changes nothing if a later release wrote the database. */
  openDatabase: OpenDatabase;
  /** A value on disk, where content scripts cannot read it. */
  setting<T>(key: string, initial: T): Setting<T>;
  /** A value in memory that survives a restart of the worker, but not of the browser. */
  session<T>(key: string, initial: T): Setting<T>;
  openSocket(url: string): Socket;
  fetch(url: string, init?: RequestInit): Promise<Response>;
  /** Runs when the browser reports that the network is back. A host that cannot tell leaves it out. */
  onOnline?(listener: () => void): void;
  /** Keeps the browser from stopping the worker as idle, until the teardown runs. A page's call already does this. */
  stayAwake(): Teardown;
  /**
   * Yields to the event loop. Long work awaits it every few milliseconds, and passes the time at which that work began.
   */
  yieldTask(began?: number): Promise<void>;
  /** Tells open extension pages to read a topic again. It is throttled, so it is cheap to call. */
  notify(topic: Topic): void;
}
