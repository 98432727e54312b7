/** nostream at fd7f56a, from its `web-socket-adapter`, message handlers, `event-repository` and default settings. */
import { expiryOf } from "../../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { isEphemeral } from "../../../src/shared/kinds.ts";
import { createRelayEvents, matches, take } from "../events.ts";
import { decayingCount } from "../rate-limits.ts";
import type { Profile, Session } from "./contract.ts";
import {
  asksOnlyFor,
  budgetOf,
  fitsOrCloses,
  hasText,
  involves,
  isProtected,
  isRepeated,
  LONE_SURROGATE,
  mayCount,
  repostsProtected,
  tagConditions,
  withTagValues,
} from "./rules.ts";

const MINUTE_MS = 60_000;
const DEFAULT_LIMIT = 500;

/** The groups of kinds whose events are counted together, and how many of each a key may send in a minute. */
const EVENT_RATES: [perMinute: number, covers: (kind: number) => boolean][] = [
  [6, (kind) => [0, 3, 40, 41].includes(kind)],
  [12, (kind) => [1, 2, 4, 42].includes(kind)],
  [30, (kind) => (kind >= 5 && kind <= 7) || (kind >= 43 && kind <= 49)],
  [24, (kind) => (kind >= 10_000 && kind < 20_000) || (kind >= 30_000 && kind < 40_000)],
  [60, isEphemeral],
];

/** Its table of tags holds each value as JSON escapes it. */
const findable = (filter: Filter): Filter =>
  withTagValues(filter, (values) => values.filter((value) => JSON.stringify(value) === `"${value}"`));

const LAST_SECOND = 2 ** 31 - 1;
const FILTER_FIELD = /^(?:ids|authors|kinds|since|until|limit|search|#[a-zA-Z])$/;
const NIP44_PAYLOAD = /^A[g-v][A-Za-z0-9+/]{128,}={0,2}$/;

/** What its schemas and its handlers of particular kinds find wrong with an event that NIP-01 allows. */
function malformation({ kind, tags, content }: NostrEvent): string | undefined {
  const values = (...names: string[]): string[] =>
    tags.flatMap(([name, value]) => (names.includes(name!) && value) || []);
  if (tags.some(([name]) => !name)) return "invalid: Invalid input";
  if (kind === 7 && values("e", "a").length === 0)
    return "invalid: Reaction event (kind 7) must have at least one e or a tag";
  if (kind === 10002 && !values("r").every((url) => URL.canParse(url))) return "invalid: Invalid relay URL";
  if (kind === 62 && values("relay").every((url) => url === "ALL_RELAYS"))
    return "invalid: request to vanish relay tag invalid";
  if (kind !== 1059) return undefined;
  if (values("p").length !== 1) return "invalid: gift wrap event (kind 1059) must have exactly one p tag";
  return NIP44_PAYLOAD.test(content) ? undefined : "invalid: gift wrap content must be a valid NIP-44 v2 payload";
}

/** An id or an author in a filter matches every value that starts with it. */
function withPrefixes(filter: Filter): (event: NostrEvent) => boolean {
  const { ids, authors, ...rest } = filter;
  if ([...(ids ?? []), ...(authors ?? [])].every((value) => value.length === 64))
    return (event) => matches(filter, event);
  const starts = (value: string, prefixes?: string[]): boolean =>
    prefixes?.some((prefix) => value.startsWith(prefix)) ?? true;
  return (event) => starts(event.id, ids) && starts(event.pubkey, authors) && matches(rest, event);
}

export const nostream: Profile = {
  // Its limit on an event's size is on the content alone.
  limits: () => ({
    eventBytes: 102_400,
    frameBytes: 524_288,
    results: 5000,
    filters: 10,
    subscriptions: 10,
    secondsAhead: 900,
  }),
  negentropy: false,
  start(host) {
    const { limits, settings } = host;
    const { greetingMs = 2 } = settings;
    const events = createRelayEvents(host.seconds, {
      tie: "lowest id",
      order: "lowest id",
      deletesAddresses: false,
      remembersDeletions: false,
      keepsDeletedRows: true,
      keepsExpiredRows: true,
      replacesKind41: true,
    });
    const standard = (rate: number): number => (settings.rateLimits === true ? rate : Infinity);
    const overMessages = decayingCount(host.now, budgetOf(settings, "requests", 240), MINUTE_MS);
    const overConnections = [
      decayingCount(host.now, standard(12), 1000),
      decayingCount(host.now, standard(48), MINUTE_MS),
    ];
    const overHourly = decayingCount(host.now, standard(720), 60 * MINUTE_MS);
    const eventRates = EVENT_RATES.map(([rate, covers]) => ({
      covers,
      isOver: decayingCount(host.now, budgetOf(settings, "events", rate), MINUTE_MS),
    }));
    const mayRead = (session: Session, event: NostrEvent): boolean =>
      !settings.restrictedKinds?.includes(event.kind) || involves(event, session.pubkeys);

    function refusal(session: Session, event: NostrEvent): string | undefined {
      const { kind, pubkey, created_at } = event;
      if ([13, 14, 15, 444].includes(kind)) return `blocked: kind ${kind} events must not be published directly`;
      if (expiryOf(event) <= host.seconds()) return "event is expired";
      if (eventRates.some(({ covers, isOver }) => covers(kind) && isOver(pubkey)) || overHourly(pubkey))
        return "rate-limited: slow down";
      if (event.content.length > limits.eventBytes)
        return `rejected: content is longer than ${limits.eventBytes} bytes`;
      if (created_at > host.seconds() + limits.secondsAhead)
        return `rejected: created_at is more than ${limits.secondsAhead} seconds in the future`;
      if (created_at < host.seconds() - limits.secondsBehind)
        return `rejected: created_at is more than ${limits.secondsBehind} seconds in the past`;
      if (isProtected(event) && !session.pubkeys.includes(pubkey))
        return "auth-required: this event may only be published by its author";
      return repostsProtected(event) ? "blocked: reposts must not embed protected events" : undefined;
    }

    function rejection(session: Session, id: string, filters: Filter[]): string | undefined {
      if (isRepeated(session, id, filters)) return `Duplicate subscription ${id}: Ignoring`;
      if (!session.subscriptions.has(id) && session.subscriptions.size >= limits.subscriptions)
        return `Too many subscriptions: Number of subscriptions must be less than or equal to ${limits.subscriptions}`;
      if (filters.some(({ limit = 0 }) => limit > limits.results))
        return `Limit too high: Filter limit must be less than or equal to ${limits.results}`;
      return undefined;
    }

    /** The rows that the database gives, among them deleted and expired ones. With no limit, they are the oldest. */
    function select(filter: Filter): NostrEvent[] {
      // Tags are joined once, so no row meets conditions on two tag names.
      if (tagConditions(filter).length > 1) return [];
      const rows =
        filter.limit === undefined ? events.rows().toSorted((a, b) => a.created_at - b.created_at) : events.rows();
      return take(rows, filter.limit ?? DEFAULT_LIMIT, withPrefixes(findable(filter)));
    }

    return {
      events,
      mayRead,
      unknownCommand: "invalid: Invalid input",
      info: () => ({
        software: "git+https://github.com/cameri/nostream.git",
        supported_nips: [1, 2, 4, 9, 11, 40, 42, 45, 70],
        limitation: {
          max_message_length: limits.frameBytes,
          max_subscriptions: limits.subscriptions,
          max_filters: limits.filters,
          max_limit: limits.results,
          default_limit: DEFAULT_LIMIT,
          max_content_length: limits.eventBytes,
          auth_required: false,
          created_at_lower_limit: limits.secondsBehind === Infinity ? 0 : limits.secondsBehind,
          created_at_upper_limit: limits.secondsAhead,
        },
      }),
      connect(session) {
        if (overConnections.some((isOver) => isOver(session.address))) session.close();
        else if (greetingMs > 0) host.after(greetingMs, session.sendChallenge);
        else session.sendChallenge();
      },
      admit(session, _, bytes) {
        if (!fitsOrCloses(session, bytes, limits.frameBytes) || !session.challenged) return false;
        // Any frame is dropped unread, a CLOSE too.
        const isOver = overMessages(session.address);
        if (isOver) session.send("NOTICE", "rate limited");
        return !isOver;
      },
      write(session, event) {
        const reason = malformation(event) ?? refusal(session, event);
        if (reason) return [false, reason];
        // PostgreSQL refuses NUL, and nostream takes any failed insert for a duplicate. A lone surrogate is altered.
        const row = hasText(event, LONE_SURROGATE)
          ? { ...event, content: Buffer.from(event.content).toString() }
          : event;
        if (!isEphemeral(event.kind) && (event.content.includes("\0") || events.put(row) !== "stored"))
          return [true, "duplicate:"];
        host.broadcast(event);
        return [true, ""];
      },
      authenticate(_, event, valid) {
        if (Math.abs(event.created_at - host.seconds()) > 600)
          return [false, "invalid: created_at is too far from the current time"];
        if (valid && settings.serviceUrl === false) return [false, "invalid: relay url does not match"];
        return [valid, valid ? "" : "invalid: challenge does not match"];
      },
      // A count, unlike a request, leaves out deleted and expired rows in the database.
      count(session, filters) {
        if (settings.counts === false) return "COUNT is disabled by relay configuration";
        if (!mayCount(session, settings.restrictedKinds ?? [], filters))
          return "auth-required: authentication is required to count these event kinds";
        // Its SQL for a tag condition names one column twice, which the database rejects.
        if (filters.some((filter) => tagConditions(filter).length > 0)) return "error: unable to count events";
        return new Set(filters.flatMap(events.find)).size;
      },
      request(session, id, filters) {
        if (filters.length > limits.filters)
          return session.send("NOTICE", "invalid: REQ message must contain at most 12 elements");
        if (filters.some(({ since = 0, until = 0 }) => Math.max(since, until) >= 1e10))
          return session.send("NOTICE", "invalid: Invalid timestamp");
        const unknown = filters.flatMap(Object.keys).find((field) => !FILTER_FIELD.test(field));
        if (unknown) return session.send("NOTICE", `invalid: Unknown key: ${unknown}`);
        const reason = rejection(session, id, filters);
        if (reason) return session.send("NOTICE", `Subscription rejected: ${reason}`);
        if (session.pubkeys.length === 0 && asksOnlyFor(settings.restrictedKinds ?? [], filters))
          return session.send("CLOSED", id, "auth-required: authentication is required to request these event kinds");
        session.subscriptions.set(id, filters);
        // The query overflows an integer column, and the error reaches only the log.
        if (filters.some(({ since = 0, until = 0 }) => Math.max(since, until) > LAST_SECOND)) return;
        const sent = new Set<NostrEvent>();
        for (const filter of filters) {
          const found = select(filter).filter((row) => events.isLive(row) && mayRead(session, row) && !sent.has(row));
          for (const event of found) sent.add(event);
          host.sendResults(session, id, filter, found);
        }
        session.send("EOSE", id);
      },
    };
  },
};
