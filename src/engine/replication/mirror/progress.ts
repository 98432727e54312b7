/** How far each mirror has come on each relay. It is on disk, so that a run goes on after any stop. */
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
  /** The job that it was in the middle of, and the second from which that goes on back. */
  checkpoint?: { key: string; until: number };
}

export interface Progress extends Omit<MirrorRelayState, "running"> {
  dueAt: number;
  /** Passes in a row that were broken off. */
  failures: number;
  /** When the latest full pass began, or 0 if the next one must be full. */
  fullAt: number;
  /** The latest pass that reached its end. */
  last?: Pass;
  current?: Pass;
}

/** What a relay need not be asked for, or offered, again. */
export interface Settled {
  /** By job: events that it has and the store does not keep. */
  passedOver: Record<string, Position[]>;
  /** Ids of events that it refused. */
  refused: string[];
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

const VERSION = 1;

export function freshProgress(url: string): Progress {
  return { url, received: 0, uploaded: 0, lastSuccessAt: null, error: null, dueAt: 0, failures: 0, fullAt: 0 };
}

export function createProgressStore(platform: Platform): ProgressStore {
  const database = connection(() =>
    platform.openDatabase<Schema>("larder-mirrors", VERSION, (db) => {
      db.createObjectStore("progress");
      db.createObjectStore("settled");
    }),
  );
  const everyRelay = (pubkey: string): IDBKeyRange => IDBKeyRange.bound([pubkey], [pubkey, []]);
  return {
    all: async (pubkey) => (await database()).getAll("progress", everyRelay(pubkey)),
    async save(pubkey, progress) {
      await ensureRoom();
      await (await database()).put("progress", progress, [pubkey, progress.url]);
    },
    settled: async (pubkey, url) =>
      (await (await database()).get("settled", [pubkey, url])) ?? { passedOver: {}, refused: [] },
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
