/** The store's rules at their most naive: a list, one event at a time, and a full scan. It shares no code with it. */
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";

const values = (event: NostrEvent, name: string) =>
  event.tags.filter((t) => t[0] === name && t.length > 1).map((t) => t[1]);
const order = (a: NostrEvent, b: NostrEvent) => b.created_at - a.created_at || a.id.localeCompare(b.id);

function addressOf({ kind, pubkey, tags }: NostrEvent) {
  if (kind === 0 || kind === 3 || (kind >= 10000 && kind < 20000)) return `${kind}:${pubkey}:`;
  if (kind >= 30000 && kind < 40000) return `${kind}:${pubkey}:${tags.find((t) => t[0] === "d")?.[1] ?? ""}`;
  return undefined;
}

function deletes(request: NostrEvent, event: NostrEvent) {
  if (event.kind === 62) return false;
  const own = event.pubkey === request.pubkey;
  const owned = own || (event.kind === 1059 && values(event, "p").includes(request.pubkey));
  const earlier = event.created_at <= request.created_at;
  if (request.kind === 62) return owned && earlier && values(request, "relay").includes("ALL_RELAYS");
  if (event.kind === 5) return false;
  return (
    (owned && values(request, "e").includes(event.id)) ||
    (own && earlier && values(request, "a").includes(addressOf(event)))
  );
}

/** Good for the plain lower-case words that the generated events hold. */
function found(search: string, event: NostrEvent) {
  const text = [[1, 30023].includes(event.kind) ? event.content : "", ...values(event, "title"), ...values(event, "t")]
    .join(" ")
    .toLowerCase()
    .split(" ");
  const words = search.split(" ").filter((word) => !word.includes(":"));
  return words.every((word, i) => text.some((had) => (i === words.length - 1 ? had.startsWith(word) : had === word)));
}

export function matches(filter: Filter, event: NostrEvent) {
  return Object.entries(filter).every(([key, want]: [string, any]) => {
    if (want === undefined || key === "limit") return true;
    if (key === "ids") return want.includes(event.id);
    if (key === "authors") return want.includes(event.pubkey);
    if (key === "kinds") return want.includes(event.kind);
    if (key === "since") return event.created_at >= want;
    if (key === "until") return event.created_at <= want;
    if (key === "search") return found(want, event);
    const has = (value: string) => values(event, key.slice(1)).includes(value);
    return key[0] === "#" ? want.some(has) : want.length > 0 && want.every(has);
  });
}

export class Model {
  private kept: NostrEvent[] = [];
  private requests: NostrEvent[] = [];

  constructor(private now: () => number) {}

  private expired = (event: NostrEvent) => Number(values(event, "expiration")[0] ?? Infinity) <= this.now();

  get events() {
    return this.kept.filter((event) => !this.expired(event)).sort(order);
  }

  /** The prefix of the store's reason, or "" for an event that was taken. */
  add(event: NostrEvent) {
    if (this.expired(event)) return "expired";
    if (this.requests.some((request) => deletes(request, event))) return "deleted";
    if (event.kind >= 20000 && event.kind < 30000) return "";
    if (this.events.some(({ id }) => id === event.id)) return "duplicate";
    const rival = addressOf(event) && this.events.find((other) => addressOf(other) === addressOf(event));
    if (rival && order(rival, event) < 0) return "superseded";
    this.kept = [...this.kept.filter((other) => other !== rival), event];
    if (event.kind === 5 || event.kind === 62) {
      this.requests.push(event);
      this.kept = this.kept.filter((other) => !deletes(event, other));
    }
    return "";
  }

  drop(ids: string[]) {
    this.kept = this.kept.filter(({ id }) => !ids.includes(id));
  }

  query(filters: Filter[]) {
    const each = filters.map((filter) => this.events.filter((event) => matches(filter, event)).slice(0, filter.limit));
    return [...new Set(each.flat())].sort(order);
  }

  count(filters: Filter[]) {
    return this.events.filter((event) => filters.some((filter) => matches(filter, event))).length;
  }
}
