/** The store's rules at their most naive: a list, one event at a time, and a full scan. It shares no code with it. */
import type { Provenance, Viewer } from "../../../src/engine/store/contract.ts";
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
    if (want === undefined || key === "limit" || key === "seenOn") return true;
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

const personal = ({ kind, tags }: NostrEvent) =>
  [4, 1059].includes(kind) || tags.some(([name]) => name === "h" || name === "-");
const outranks = (a: NostrEvent, b: NostrEvent) =>
  addressOf(a) !== undefined && addressOf(a) === addressOf(b) && order(a, b) < 0;

interface Kept {
  event: NostrEvent;
  published: boolean;
  holders: string[];
  sightings: { relay: string; by?: string }[];
}

export class Model {
  private all: Kept[] = [];
  private requests: NostrEvent[] = [];

  constructor(private now: () => number) {}

  private expired = (event: NostrEvent) => Number(values(event, "expiration")[0] ?? Infinity) <= this.now();

  private get kept() {
    return this.all.filter(({ event }) => !this.expired(event)).sort((a, b) => order(a.event, b.event));
  }

  private allowed({ event, published, holders }: Kept, viewer?: Viewer) {
    return !viewer || holders.includes(viewer.site) || (published && (viewer.seesPersonal || !personal(event)));
  }

  private shown(viewer?: Viewer) {
    const own = viewer ? this.unpublished(viewer) : [];
    const hides = (mine: NostrEvent, event: NostrEvent) =>
      outranks(mine, event) || ([5, 62].includes(mine.kind) && deletes(mine, event));
    return this.kept.filter((one) => this.allowed(one, viewer) && !own.some((mine) => hides(mine, one.event)));
  }

  private release(one: Kept, site: string) {
    one.holders = one.holders.filter((holder) => holder !== site);
    one.sightings = one.sightings.filter(({ by }) => by !== site);
    if (one.holders.length === 0) this.drop([one.event.id]);
  }

  get events() {
    return this.kept.map(({ event }) => event);
  }

  unpublished({ site }: Viewer) {
    return this.kept.filter(({ published, holders }) => !published && holders.includes(site)).map(({ event }) => event);
  }

  /** The prefix of the store's reason, or "" for an event that was taken. */
  add(event: NostrEvent, { site, seesPersonal = false, unpublished }: Provenance = {}, relay?: string) {
    if (this.expired(event)) return "expired";
    if (this.requests.some((request) => deletes(request, event))) return "deleted";
    if (event.kind >= 20000 && event.kind < 30000) return "";
    const publishing = !unpublished || relay !== undefined;
    const tell = (reason: string, about: Kept) =>
      this.allowed(about, site === undefined ? undefined : { site, seesPersonal }) ? reason : "";
    const isOwn = (other: Kept) => !publishing && !other.published && other.holders.includes(site!);
    let one = this.kept.find((other) => other.event.id === event.id);
    const answer = one ? tell("duplicate", one) : "";
    if (!one?.published) {
      const newer = this.kept.filter((other) => outranks(other.event, event));
      const winner = newer.find(isOwn) ?? newer.find(({ published }) => published);
      if (winner) return tell("superseded", winner);
      for (const older of this.kept.filter((other) => outranks(event, other.event))) {
        if (publishing) this.drop([older.event.id]);
        else if (isOwn(older)) this.release(older, site!);
      }
    }
    if (!one) this.all.push((one = { event, published: false, holders: [], sightings: [] }));
    if (site !== undefined && !one.holders.includes(site)) one.holders.push(site);
    const by = personal(event) ? site : undefined;
    if (relay && !one.sightings.some((seen) => seen.relay === relay && seen.by === by)) {
      one.sightings = [...one.sightings, { relay, by }].slice(-8);
    }
    one.published ||= publishing;
    if (one.published && (event.kind === 5 || event.kind === 62)) {
      this.requests.push(event);
      this.all = this.all.filter((other) => !deletes(event, other.event));
    }
    return answer;
  }

  drop(ids: string[]) {
    this.all = this.all.filter(({ event }) => !ids.includes(event.id));
  }

  /** Takes events that the site sees, or its unpublished ones. */
  remove(ids: string[], { site, seesPersonal }: Viewer) {
    for (const one of this.kept.filter(({ event }) => ids.includes(event.id))) {
      if (!one.published || (personal(one.event) && !seesPersonal)) this.release(one, site);
      else this.drop([one.event.id]);
    }
  }

  private relaysOf({ sightings }: Kept, viewer?: Viewer) {
    const known = sightings.filter(({ by }) => !viewer || viewer.seesPersonal || !by || by === viewer.site);
    return [...new Set(known.map(({ relay }) => relay))];
  }

  relays(ids: string[], viewer?: Viewer) {
    const shown = this.shown(viewer);
    return ids.map((id) => shown.filter(({ event }) => event.id === id).flatMap((one) => this.relaysOf(one, viewer)));
  }

  query(filters: Filter[], viewer?: Viewer) {
    const shown = this.shown(viewer);
    const each = filters.map((filter) =>
      shown
        .filter(
          (one) =>
            matches(filter, one.event) &&
            (filter.seenOn?.some((relay) => this.relaysOf(one, viewer).includes(relay)) ?? true),
        )
        .slice(0, filter.limit),
    );
    return [...new Set(each.flat())].map(({ event }) => event).sort(order);
  }

  count(filters: Filter[], viewer?: Viewer) {
    return this.query(
      filters.map((filter) => ({ ...filter, limit: undefined })),
      viewer,
    ).length;
  }
}
