/**
 * Each mirror's progress on each relay. It is stored, so that a run can resume after the worker or the browser stops.
 */
import type { DBSchema } from "idb";
import type { Position } from "../../../shared/dashboard/events.ts";
import type { MirrorRelayState } from "../../../shared/dashboard/mirrors.ts";
import type { Platform } from "../../platform/contract.ts";
import { connection } from "../../platform/database.ts";
import { ensureRoom } from "../../platform/disk-room.ts";

/** One trip through a mirror's jobs on one relay. */
export interface Pass {
  startedAt: number;
  /** It reads all of history, and not only what is new. */
  isFull: boolean;
  /** Keys of the jobs that it has finished. */
  done: string[];
  endedAt?: number;
}

/** Why a job or a pass did not get or send everything. */
export interface Shortfall {
  reason: string;
  rateLimited?: boolean;
}

/** An interrupted paged read. The store has every match later than `until` that the relay held at `startedAt`. */
export interface Checkpoint {
  until: number;
  startedAt: number;
}

export interface Progress extends Pick<MirrorRelayState, "url" | "received" | "uploaded" | "lastSuccessAt"> {
  /** Absent from the records of 1.0.0. */
  version?: 2;
  /** Why the latest pass did not get or send everything, apart from `refusals`. */
  error: string | null;
  refusals?: MirrorRelayState["refusals"];
  dueAt: number;
  /** Passes in a row that were broken off. */
  failures: number;
  /** The latest pass was broken off by the relay's rate limit. */
  isRateLimited?: boolean;
  /** When the latest full pass began, or 0 if the next one must be full. */
  fullAt: number;
  /** When the relay was last recorded as a source of the events that NIP-77 shows it to have. */
  confirmedAt?: number;
  /** The relay truncated its NIP-77 sets in the latest full pass. */
  cutsSets?: boolean;
  /** By job. They outlast a pass, so that a job finishes even if a rate limit interrupts every pass. */
  checkpoints?: Record<string, Checkpoint>;
  /** How many of the account's own events were stored when its latest pass ended. Absent before release 1.2.0. */
  ownEvents?: number;
  /** Events that it brought have been removed since, and no pass has brought them back yet. */
  hasLost?: boolean;
  /** The latest pass that reached its end. */
  last?: Pass;
  current?: Pass;
}

/** What a relay need not be asked for, or offered, again. */
export interface Settled {
  /** By job: events that it has and the store does not keep. */
  passedOver: Record<string, Position[]>;
  /**
   * Uploads that it did not store, with the relay's reasons. Records of 1.0.0 have none, so those are offered once
   * more.
   */
  declined?: [id: string, reason: string][];
}

type Key = [pubkey: string, url: string];

interface Schema extends DBSchema {
  progress: { key: Key; value: Progress };
  settled: { key: Key; value: Settled };
}

export interface ProgressStore {
  all(pubkey: string): Promise<Progress[]>;
  save(pubkey: string, progress: Progress): Promise<void>;
  settled(pubkey: string, url: string): Promise<Settled>;
  settle(pubkey: string, url: string, settled: Settled): Promise<void>;
  /** Forgets one relay of a mirror, or all. */
  forget(pubkey: string, url?: string): Promise<void>;
}

const DATABASE_VERSION = 1;

export function freshProgress(url: string): Progress {
  return {
    version: 2,
    url,
    received: 0,
    uploaded: 0,
    lastSuccessAt: null,
    error: null,
    dueAt: 0,
    failures: 0,
    fullAt: 0,
  };
}

/** Release 1.0.0 could mistake a truncated answer for a complete one, so what it had finished is read again in full. */
const upgraded = (progress: Progress): Progress =>
  progress.version ? progress : { ...progress, version: 2, fullAt: 0, current: undefined };

export function createProgressStore(platform: Platform): ProgressStore {
  const database = connection(() =>
    platform.openDatabase<Schema>("larder-mirrors", DATABASE_VERSION, (db) => {
      db.createObjectStore("progress");
      db.createObjectStore("settled");
    }),
  );
  const everyRelay = (pubkey: string): IDBKeyRange => IDBKeyRange.bound([pubkey], [pubkey, []]);
  return {
    all: async (pubkey) => (await (await database()).getAll("progress", everyRelay(pubkey))).map(upgraded),
    async save(pubkey, progress) {
      await ensureRoom();
      await (await database()).put("progress", progress, [pubkey, progress.url]);
    },
    settled: async (pubkey, url) => (await (await database()).get("settled", [pubkey, url])) ?? { passedOver: {} },
    async settle(pubkey, url, settled) {
      await ensureRoom();
      await (await database()).put("settled", settled, [pubkey, url]);
    },
    async forget(pubkey, url) {
      const db = await database();
      const keys = url === undefined ? everyRelay(pubkey) : ([pubkey, url] as Key);
      await Promise.all([db.delete("progress", keys), db.delete("settled", keys)]);
    },
  };
}
