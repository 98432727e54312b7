/** What a run records for the oracle. Every time is true time. */

/** A category or a map, under one key. */
export interface Item {
  type: "category" | "map" | "secretMap";
  name: string;
  /** The index of the user's key. A secret map has none. */
  account?: number;
}

export interface Write {
  /** Rises with the order of the calls. */
  id: number;
  device: string;
  item: Item;
  action: "set" | "delete" | "clear" | "destroy";
  /** The map's key; "" for a category; absent for a write to a whole map. */
  key?: string;
  /** Each is written once, and spells the write's id. */
  value?: string;
  expiresAt?: number;
  startedAt: number;
  /** When the call last reached a worker: one that a crash cut short is sent again. */
  madeAt: number;
  endedAt?: number;
  status?: "synced" | "pending";
  /** The page was told that it is safe, and no disk that held its only copy was wiped. */
  isOwed: boolean;
  /** The writes that its device had made or shown before it began. */
  seen: Set<Write>;
  /** How far its device's clock was off, at worst, during the call. */
  clockErrorMs: number;
  /** While it may have been unconfirmed, its device's clock went back to before it. */
  clockWentBack?: boolean;
  /** Its device was shown that its stamp is ahead: by a relay's refusal, or by its own clock. */
  knownAhead?: boolean;
  /** An earlier write to its item had a fast clock. */
  followsFastClock?: boolean;
  /** Its device's relays. */
  relays: string[];
  /** Those of them that answered its device at once, with no fault or limit, through the call and well before. */
  promptRelays: string[];
  /** It was adopted or made without a relay, or it followed such a write before that was known to be settled. */
  isProvisional?: boolean;
  /** A guest made it. Its times are those of the adoption. */
  isAdopted?: boolean;
  /** A guest made it and replaced it before the adoption. */
  isSuperseded?: boolean;
  /** Its device had been offline since this time when the call ended. */
  offlineSince?: number;
  /** When each relay first held it as its newest. Not known of a map's deletions. */
  heldSince: Map<string, number>;
}

/** A read that gave no value for a category, or for a map's key. */
export interface EmptyRead {
  /** The writes that its device had made or shown before it began. */
  seen: Set<Write>;
  /** A value that all these relays held before `at` is in every whole answer. Absent if the call need not ask. */
  asked?: { relays: string[]; at: number };
  /** The device had no copy before `at`, and these relays have answered it within a second since. */
  heard?: { relays: string[]; at: number };
}

export type Rule =
  | "rule 1"
  | "rule 2"
  | "rule 3"
  | "rule 4"
  | "conflicts"
  | "guests"
  | "cached reads"
  | "compaction"
  | "agreement"
  | "error";

export interface Fault {
  rule: Rule;
  /** What kind of fault it is, with nothing particular to the run. */
  kind: string;
  detail: string;
}

export const nameOf = ({ name, account }: Item, key = ""): string =>
  `${name}${account ? ` of account ${account}` : ""}${key && `[${key}]`}`;

/** The writes that bear on a category, or on a key of a map. */
export const writesTo = (writes: Write[], item: Item, key: string): Write[] =>
  writes.filter((write) => write.item === item && (write.key ?? key) === key);

export const idsIn = (text: string): number[] =>
  [...new Set(text.match(/<\d+>/g))].map((mark) => parseInt(mark.slice(1)));
