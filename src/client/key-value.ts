/**
 * Reads and writes the tables of the nostr-key-value package, which are plaintext kind 30078 events named by their `d`
 * tag.
 */
import type { NostrEvent } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { FINAL_WAIT_MS, overdueError, withDeadline } from "./deadline.ts";
import { findNostrDB } from "./discovery.ts";
import { unixNow } from "./events.ts";
import type { NipDB } from "./nip-db.ts";

export type UnsignedEvent = Pick<NostrEvent, "kind" | "created_at" | "tags" | "content">;

/**
 * `json` is the layout of nostr-key-value 1 and later, with the values in the content. Versions up to 0.3 use `tags`.
 */
export type Layout = "json" | "tags";

export interface Table {
  name: string;
  layout: Layout;
  /** The table's title. Only the `tags` layout has one. */
  title?: string;
  values: Record<string, string>;
  /** The event that the table was read from. */
  event: UnsignedEvent;
}

const KIND = 30078;
const HEAD = ["d", "title", "t"];
/** These cannot be keys in the `tags` layout, where they would rename the table or make relays drop it. */
const RESERVED_KEYS = new Set([...HEAD, "expiration", "-"]);

function jsonValues(content: string): Table["values"] | undefined {
  try {
    const values: unknown = JSON.parse(content);
    if (typeof values !== "object" || values === null || Array.isArray(values)) return undefined;
    return Object.values(values).every((value) => typeof value === "string") ? (values as Table["values"]) : undefined;
  } catch {
    return undefined;
  }
}

/** Parses the table in an event. Returns undefined if the event does not hold one. */
export function readTable(event: UnsignedEvent): Table | undefined {
  const { kind, tags, content } = event;
  if (kind !== KIND) return undefined;
  const name = tags.find((tag) => tag[0] === "d")?.[1] ?? "";
  const values = jsonValues(content);
  if (values) return { name, layout: "json", values, event };
  if (!HEAD.every((key, i) => tags[i]?.[0] === key)) return undefined;
  const rows = new Map<string, string>();
  // If two rows have the same key, nostr-key-value reads and updates the first.
  for (const [key, value] of tags.slice(HEAD.length)) {
    if (key !== undefined && value !== undefined && !rows.has(key)) rows.set(key, value);
  }
  return { name, layout: "tags", title: tags[1]![1] ?? "", values: Object.fromEntries(rows), event };
}

/** Reads an author's table from the store. To ask the user's relays too, call the provider's `load` first. */
export async function getTable(
  author: string,
  name: string,
  db: NipDB | undefined = findNostrDB(),
): Promise<Table | undefined> {
  if (!db) return undefined;
  const { value: event, skipped } = await withDeadline(db, db.replaceable(KIND, author, name), FINAL_WAIT_MS);
  // A timeout must not look like a missing table, or the app would publish a new table over the real one.
  if (skipped === "overdue") throw overdueError();
  return event && readTable(event);
}

function check(layout: Layout, key: string, value: unknown): asserts value is string {
  if (typeof value !== "string") throw new LarderError("InvalidArgument", `The value of "${key}" must be a string.`);
  if (layout === "tags" && RESERVED_KEYS.has(key)) {
    throw new LarderError("InvalidArgument", `"${key}" means something else in the tags layout. Choose another key.`);
  }
}

/**
 * The new `created_at` is always later than the old one. Otherwise the old version could win a tie or beat a slow
 * clock.
 */
function nextVersion({ layout, event }: Table, rows: [string, string][]): UnsignedEvent {
  const created_at = Math.max(unixNow(), event.created_at + 1);
  const tags = event.tags.map((tag) => [...tag]);
  return layout === "json"
    ? { kind: KIND, created_at, tags, content: JSON.stringify(Object.fromEntries(rows)) }
    : { kind: KIND, created_at, tags: [...tags.slice(0, HEAD.length), ...rows], content: event.content };
}

/**
 * Builds the unsigned event that sets these keys and deletes those given as null. Other keys and the layout are kept.
 */
export function updateTable(table: Table, changes: Record<string, string | null>): UnsignedEvent {
  const rows = new Map(Object.entries(table.values));
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) {
      rows.delete(key);
    } else {
      check(table.layout, key, value);
      rows.set(key, value);
    }
  }
  return nextVersion(table, [...rows]);
}

/** Builds the unsigned event that empties the table. */
export function clearTable(table: Table): UnsignedEvent {
  return nextVersion(table, []);
}

/** Builds the unsigned event that creates a table. It replaces any table of the same name. */
export function createTable(
  name: string,
  values: Record<string, string> = {},
  { layout = "json", title = name }: { layout?: Layout; title?: string } = {},
): UnsignedEvent {
  if (typeof name !== "string" || name === "") throw new LarderError("InvalidArgument", "A table needs a name.");
  const head = layout === "json" ? { d: name } : { d: name, title, t: name };
  const event = { kind: KIND, created_at: 0, tags: Object.entries(head), content: "" };
  return updateTable({ name, layout, values: {}, event }, values);
}
