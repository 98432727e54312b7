import type { DBSchema, IDBPDatabase, OpenDBCallbacks } from "idb";
import type { Topic } from "../../shared/dashboard/table.ts";

/** Undoes what the function that returned it set up. Safe to call twice. */
export type Teardown = () => void;

export interface Clock {
  /** Milliseconds since the epoch. */
  now(): number;
  /** A timer. It dies with the worker; what must happen regardless needs an alarm. */
  after(ms: number, run: () => void): Teardown;
}

/** Alarms wake a stopped worker. Browsers may fire them up to 30 s late, and may forget them at a restart. */
export interface Alarms {
  set(name: string, at: number): void;
  clear(name: string): void;
  /** Call while the service is being created, or the alarm that woke the worker is missed. */
  on(name: string, run: () => Promise<void>): void;
}

/** One small JSON value, cached in memory. Updates run one at a time, and resolve once stored. */
export interface Setting<T> {
  get(): Promise<T>;
  update(change: (value: T) => T): Promise<T>;
}

/** Has other threads check signatures. Undefined, at once or later, leaves that to the caller. */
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
  /** Rejects with `NewerVersion`, touching nothing, when a later release wrote the database. */
  openDatabase: OpenDatabase;
  /** A value on disk, out of reach of content scripts. */
  setting<T>(key: string, initial: T): Setting<T>;
  /** A value in memory that outlives the worker but not the browser. */
  session<T>(key: string, initial: T): Setting<T>;
  openSocket(url: string): Socket;
  fetch(url: string, init?: RequestInit): Promise<Response>;
  /** Runs when the browser reports that the network is back. A host that cannot tell leaves it out. */
  onOnline?(listener: () => void): void;
  /** Keeps the worker from being stopped as idle. Page calls and open streams already hold it. */
  stayAwake(): Teardown;
  /** Lets waiting messages run. Long work awaits it every few milliseconds, and says when it began. */
  yieldTask(began?: number): Promise<void>;
  /** Tells open extension pages to read a topic again. Cheap, and throttled. */
  notify(topic: Topic): void;
}
