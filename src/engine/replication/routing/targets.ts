/** Whose relays a filter should be sent to, and whose an event should be published on (the outbox model, NIP-65). */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { isHex32 } from "../../../shared/hex.ts";
import { isReplaceable } from "../../../shared/kinds.ts";
import { addressesIn, type RelayUse } from "./relay-lists.ts";

export interface Person {
  pubkey: string;
  use: RelayUse;
}

/** Where to look for the matches of one value in a filter. */
export interface Leads {
  people: Person[];
  hints: string[];
}

export type RoutedField = "authors" | "ids" | `#${string}`;

/** What routing needs of the store, as the site sees it. */
export interface StoredEvents {
  query(filters: Filter[]): Promise<NostrEvent[]>;
  /** For each id, the relays that have shown it. */
  seenOn(ids: string[]): Promise<string[][]>;
}

const GIFT_WRAPS = [1059, 21059];
const EVENT_TAGS = ["e", "E", "q"];
const FIELDS: RoutedField[] = ["authors", "ids", "#p", "#P", "#e", "#E", "#q", "#a", "#A"];
const MOST_PEOPLE_AN_EVENT = 4;
const MOST_REFERRERS = 2000;
/** Relays are chosen for this many of the people whom an event tags. */
const MOST_MENTIONS = 100;

export const isGiftWrap = (kind: number): boolean => GIFT_WRAPS.includes(kind);

/** The field by whose values the filter is split among relays. Undefined if it names no person and no event. */
export const routedField = (filter: Filter): RoutedField | undefined => FIELDS.find((field) => filter[field]);

const asPeople = (keys: unknown[], ...uses: RelayUse[]): Person[] =>
  [...new Set(keys.filter(isHex32))].flatMap((pubkey) => uses.map((use) => ({ pubkey, use })));

const taggedKeys = ({ tags }: NostrEvent): unknown[] => tags.flatMap(([name, key]) => (name === "p" ? [key] : []));

/** Gift wraps are on a person's inbox relays, and all other mentions on their read relays. */
function mentionUses({ kinds }: Filter): RelayUse[] {
  if (!kinds?.some(isGiftWrap)) return ["read"];
  return kinds.every(isGiftWrap) ? ["inbox"] : ["inbox", "read"];
}

/** An event is on its author's write relays, and the replies to it are also on the author's read relays. */
async function eventLeads(ids: string[], uses: RelayUse[], stored: StoredEvents): Promise<Leads[]> {
  const valid = ids.filter(isHex32);
  const [events, seenOn, referrers] = await Promise.all([
    stored.query([{ ids: valid }]),
    stored.seenOn(ids),
    stored.query(EVENT_TAGS.map((name) => ({ [`#${name}`]: valid, limit: MOST_REFERRERS }) as Filter)),
  ]);
  const clues = new Map(
    ids.map((id) => [id, { hints: [] as unknown[], named: [] as unknown[], guessed: [] as unknown[] }]),
  );
  for (const referrer of referrers) {
    const guessed = [...taggedKeys(referrer).slice(0, MOST_PEOPLE_AN_EVENT - 1), referrer.pubkey];
    for (const [name, id, hint, ...rest] of referrer.tags) {
      const clue = EVENT_TAGS.includes(name!) ? clues.get(id!) : undefined;
      clue?.hints.push(hint);
      // The author follows the hint in a `q` or NIP-22 tag, and the marker in a NIP-10 tag.
      clue?.named.push(...rest.slice(0, 2).filter(isHex32));
      clue?.guessed.push(...guessed);
    }
  }
  const authors = new Map(events.map(({ id, pubkey }) => [id, pubkey]));
  return ids.map((id, i) => {
    const { hints, named, guessed } = clues.get(id)!;
    const keys = authors.has(id) ? [authors.get(id)] : [...new Set([...named, ...(named.length > 0 ? [] : guessed)])];
    return {
      people: asPeople(keys.slice(0, MOST_PEOPLE_AN_EVENT), ...uses),
      hints: addressesIn([...new Set([...hints, ...seenOn[i]!])]).slice(0, MOST_PEOPLE_AN_EVENT),
    };
  });
}

/** The leads for each value of the field, in order. */
export async function leadsOf(filter: Filter, field: RoutedField, stored: StoredEvents): Promise<Leads[]> {
  const values = filter[field]!;
  const byPerson = (keyOf: (value: string) => unknown, ...uses: RelayUse[]): Leads[] =>
    values.map((value) => ({ people: asPeople([keyOf(value)], ...uses), hints: [] }));
  if (field === "authors") return byPerson((key) => key, "write");
  if (field === "#p" || field === "#P") return byPerson((key) => key, ...mentionUses(filter));
  if (field === "#a" || field === "#A") return byPerson((address) => address.split(":")[1], "read", "write");
  return eventLeads(values, field === "ids" ? ["write"] : ["read", "write"], stored);
}

/** The `p` tags of follow lists, other lists and sets (NIP-51) and reports (NIP-56) do not address those people. */
const addressesPeople = (kind: number): boolean =>
  !isReplaceable(kind) && kind !== 1984 && !(kind >= 30000 && kind <= 30007) && kind !== 39089 && kind !== 39092;

/** The people on whose relays an event belongs. The author comes first, except for a gift wrap, whose key is random. */
export function recipientsOf(event: NostrEvent): Person[] {
  if (isGiftWrap(event.kind)) return asPeople(taggedKeys(event), "inbox").slice(0, MOST_MENTIONS);
  const mentioned = addressesPeople(event.kind) ? asPeople(taggedKeys(event), "read") : [];
  return [{ pubkey: event.pubkey, use: "write" }, ...mentioned.slice(0, MOST_MENTIONS)];
}
