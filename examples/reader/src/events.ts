/** Reading events for display. Strangers wrote them, so every field is checked. */
import type { NostrEvent } from "nostr-larder";
import { parentOf } from "nostr-larder/live";
import { npubEncode } from "nostr-tools/nip19";

export const now = (): number => Math.floor(Date.now() / 1000);

export const isKey = (text: string | undefined): text is string => /^[0-9a-f]{64}$/.test(text ?? "");

export interface Profile {
  name: string;
  about: string;
  picture: string | undefined;
}

export const shortKey = (pubkey: string): string => npubEncode(pubkey).replace(/^(.{10}).+(.{4})$/, "$1…$2");

export function readProfile(pubkey: string, event: NostrEvent | undefined): Profile {
  let fields: Record<string, unknown> | null = null;
  try {
    fields = JSON.parse(event?.content ?? "null") as typeof fields;
  } catch {
    // A broken profile counts as none.
  }
  const text = (name: string): string => (typeof fields?.[name] === "string" ? fields[name].trim() : "");
  return {
    name: text("display_name") || text("name") || shortKey(pubkey),
    about: text("about"),
    picture: text("picture").startsWith("https://") ? text("picture") : undefined,
  };
}

export const followsIn = (list: NostrEvent | undefined): string[] => [
  ...new Set(list?.tags.flatMap(([name, key]) => (name === "p" && isKey(key) ? key : []))),
];

/** The id of the first note of a thread (NIP-10). Without markers it is the first `e` tag. */
export function rootOf({ id, tags }: NostrEvent): string {
  const references = tags.filter(([name, value, , marker]) => name === "e" && isKey(value) && marker !== "mention");
  return (references.find(([, , , marker]) => marker === "root") ?? references[0])?.[1] ?? id;
}

/** A list's events and related events, arranged for the rows to look up. */
export interface Context {
  byId: Map<string, NostrEvent>;
  profiles: Map<string, NostrEvent>;
  /** Replies and reactions, oldest first, by the id of what they respond to. */
  responses: Map<string, NostrEvent[]>;
}

export function contextOf({ events, related }: { events: NostrEvent[]; related: NostrEvent[] }): Context {
  const context: Context = { byId: new Map(), profiles: new Map(), responses: new Map() };
  for (const event of [...related, ...events]) context.byId.set(event.id, event);
  for (const event of [...context.byId.values()].sort((a, b) => a.created_at - b.created_at)) {
    const parent = parentOf(event);
    if (event.kind === 0) context.profiles.set(event.pubkey, event);
    else if (parent) context.responses.set(parent, [...(context.responses.get(parent) ?? []), event]);
  }
  return context;
}

export function timeAgo(seconds: number, present: number): string {
  const age = present - seconds;
  if (age < 60) return "now";
  if (age < 3600) return `${Math.floor(age / 60)} min`;
  if (age < 86_400) return `${Math.floor(age / 3600)} h`;
  const year = age > 300 * 86_400 ? "numeric" : undefined;
  return new Date(seconds * 1000).toLocaleDateString(undefined, { day: "numeric", month: "short", year });
}
