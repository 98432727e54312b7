/** strfry at f8a56a8, from `RelayIngester`, `RelayWriter`, `RelayReqWorker`, `RelayNegentropy` and `ReadRestrictor`. */
import { expiryOf, tagValue } from "../../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { isEphemeral } from "../../../src/shared/kinds.ts";
import { createRelayEvents, type Outcome, type StorageRules } from "../events.ts";
import type { Profile, RelayLimits, Session, Verdict } from "./contract.ts";
import {
  asksOnlyFor,
  fitsOrCloses,
  hasText,
  involves,
  isProtected,
  LONE_SURROGATE,
  mayCount,
  repostsProtected,
  tagConditions,
} from "./rules.ts";

export const STRFRY_LIMITS = {
  eventBytes: 65_536,
  frameBytes: 131_072,
  results: 500,
  tags: 2000,
  tagValueBytes: 1024,
  filters: 200,
  subscriptions: 200,
  secondsAhead: 900,
  secondsBehind: 94_608_000,
};

export const STRFRY_STORAGE: StorageRules = {
  tie: "lowest id",
  order: "last stored",
  deletesAddresses: true,
  remembersDeletions: true,
  keepsDeletedRows: false,
  keepsExpiredRows: false,
};

export const STRFRY_VERDICTS: Record<Outcome, Verdict> = {
  stored: [true, ""],
  duplicate: [true, "duplicate: have this event"],
  outranked: [false, "replaced: have newer event"],
  deleted: [false, "deleted: user requested deletion"],
};

const AUTH_REQUIRED = "auth-required: requested filter requires authentication";
const EPHEMERAL = { secondsBehind: 60, keptSeconds: 300 };
/** An expired event is served, and outranks older versions, until the next sweep, which spares the last one stored. */
const SWEEP_SECONDS = 9;

/** What strfry finds wrong with an event that NIP-01 allows. */
function malformation(event: NostrEvent): string | undefined {
  const { tags } = event;
  if (tags.some((tag) => tag.length === 0)) return "invalid: too few fields in tag";
  for (const [name, value = ""] of tags.filter(([letter]) => letter === "e" || letter === "p")) {
    if (value.length !== 64) return `invalid: unexpected size for fixed-size tag: ${name}`;
    if (!/^[0-9a-f]+$/i.test(value)) return "invalid: unexpected character in from_hex";
  }
  if (event.kind === 5 && tags.some(([name, value = ""]) => name === "a" && value.split(":")[1] !== event.pubkey))
    return "invalid: can't delete other user's events";
  if (!/^\d+$/.test(tagValue(event, "expiration") ?? "100")) return "invalid: non-digit character";
  // Its JSON library escapes DEL, so it computes another id.
  if (hasText(event, /\x7f/)) return "invalid: bad event id";
  return repostsProtected(event) ? "blocked: reposts can't embed protected events" : undefined;
}

/** Why strfry with these limits refuses the event, if it does. */
export function breach(event: NostrEvent, limits: RelayLimits, now: number): string | undefined {
  const bytes = Buffer.byteLength(JSON.stringify(event));
  if (bytes > limits.eventBytes) return `invalid: event too large: ${bytes}`;
  if (event.tags.length > limits.tags) return `invalid: too many tags: ${event.tags.length}`;
  if (event.tags.some(([name, value = ""]) => name?.length === 1 && Buffer.byteLength(value) > limits.tagValueBytes))
    return "invalid: tag val too large";
  if (event.created_at > now + limits.secondsAhead) return "invalid: created_at too late";
  if (event.created_at < now - limits.secondsBehind) return "invalid: created_at too early";
  return expiryOf(event) <= now ? "invalid: event expired" : undefined;
}

function badFilter(filter: Filter): string | undefined {
  if (tagConditions(filter).length > 3) return "too many tags in filter";
  for (const [key, values] of Object.entries(filter)) {
    if (["kinds", "since", "until", "limit"].includes(key)) continue;
    if (!/^(ids|authors|#.)$/.test(key)) return `unrecognised filter item: ${key}`;
    const isHex = ["ids", "authors", "#e", "#p"].includes(key);
    const sizes = (values as string[]).map((value) => Buffer.byteLength(value) / (isHex ? 2 : 1));
    if (sizes.some((size) => size > (isHex ? 32 : 255))) return `error parsing ${key}: filter item too large`;
    if (isHex && sizes.some((size) => size < 32)) return `error parsing ${key}: filter item too small`;
    if (sizes.reduce((sum, size) => sum + size, 0) > 65_535)
      return `error parsing ${key}: total filter items too large`;
  }
  return undefined;
}

export const strfry: Profile = {
  limits: () => STRFRY_LIMITS,
  negentropy: true,
  start(host) {
    const { limits, settings } = host;
    const lastSweep = (): number => host.seconds() - (host.seconds() % SWEEP_SECONDS);
    const events = createRelayEvents(lastSweep, {
      ...STRFRY_STORAGE,
      deletesAddresses: "addressable",
      replacesKind41: true,
      undoesDeletions: true,
      keepsLastStored: true,
    });
    const restricted = (): number[] => settings.restrictedKinds ?? [4, 1059];
    const isStale = (event: NostrEvent): boolean =>
      isEphemeral(event.kind) && event.created_at < host.seconds() - EPHEMERAL.secondsBehind;
    const isSwept = (event: NostrEvent): boolean =>
      isEphemeral(event.kind) && event.created_at < host.seconds() - EPHEMERAL.keptSeconds;
    const mayRead = (session: Session, event: NostrEvent): boolean =>
      !restricted().includes(event.kind) || involves(event, session.pubkeys);

    /** A connection is challenged once, however often it is refused. */
    function challengeOnce(session: Session): void {
      if (!session.challenged) session.sendChallenge();
    }

    function needsLogin(session: Session, filters: Filter[]): boolean {
      const needs = session.pubkeys.length === 0 && asksOnlyFor(restricted(), filters);
      if (needs) challengeOnce(session);
      return needs;
    }

    function protection(session: Session, event: NostrEvent): string | undefined {
      if (!isProtected(event) || session.pubkeys.includes(event.pubkey)) return undefined;
      if (settings.serviceUrl === false) return "blocked: event marked as protected";
      if (session.pubkeys.length > 0) return "restricted: must be published by the author";
      challengeOnce(session);
      return "auth-required: event marked as protected";
    }

    return {
      events,
      mayRead,
      unknownCommand: "ERROR: bad msg: negentropy disabled",
      info: () => ({
        software: "git+https://github.com/hoytech/strfry.git",
        supported_nips: [
          1,
          2,
          4,
          9,
          11,
          28,
          40,
          ...(settings.serviceUrl === false ? [] : [42]),
          45,
          59,
          70,
          ...(host.negentropy ? [77] : []),
        ],
        limitation: {
          max_limit: limits.results,
          max_message_length: limits.frameBytes,
          max_subscriptions: limits.subscriptions,
        },
      }),
      admit(session, [type, event], bytes) {
        if (!fitsOrCloses(session, bytes, limits.frameBytes)) return false;
        const isUnreadable = type === "EVENT" && hasText(event as NostrEvent, LONE_SURROGATE);
        if (isUnreadable) session.send("NOTICE", "ERROR: bad msg: invalid escaped unicode code point");
        return !isUnreadable;
      },
      write(session, event) {
        if (isStale(event)) return [false, "invalid: ephemeral event expired"];
        const refusal = malformation(event) ?? breach(event, limits, host.seconds()) ?? protection(session, event);
        if (refusal) return [false, refusal];
        const outcome = events.put(event);
        if (outcome === "stored") host.broadcast(event);
        return STRFRY_VERDICTS[outcome];
      },
      authenticate(session, event, valid) {
        if (settings.serviceUrl === false)
          return [false, "error: relay needs serviceUrl to be configured before AUTH can work"];
        if (isStale(event)) return [false, "error: ephemeral event expired"];
        if (!session.challenged) return [false, "error: no auth status available for connection"];
        if (session.pubkeys.length > 0) return [false, "error: already authenticated"];
        return valid ? [true, "successfully authenticated"] : [false, "error: challenge string mismatch"];
      },
      request(session, id, filters) {
        const bad = filters.length > limits.filters ? "arr too big" : filters.map(badFilter).find(Boolean);
        if (bad) return session.send("CLOSED", id, `ERROR: bad req: ${bad}`);
        if (needsLogin(session, filters)) return session.send("CLOSED", id, `ERROR: ${AUTH_REQUIRED}`);
        session.subscriptions.delete(id);
        const sent = new Set<NostrEvent>();
        for (const filter of filters) {
          // What the session may not read has used up the limit by now.
          const rows = events.find({ ...filter, limit: Math.min(filter.limit ?? Infinity, limits.results) });
          const found = rows.filter((event) => mayRead(session, event) && !isSwept(event) && !sent.has(event));
          for (const event of found) sent.add(event);
          host.sendResults(session, id, filter, found);
        }
        session.send("EOSE", id);
        // Open subscriptions are counted by the monitor, which gets a request after its stored results.
        if (session.subscriptions.size < limits.subscriptions) session.subscriptions.set(id, filters);
        else session.send("NOTICE", "ERROR: too many concurrent REQs");
      },
      count(session, filters) {
        if (mayCount(session, restricted(), filters)) return new Set(filters.flatMap(events.find)).size;
        if (session.pubkeys.length > 0) return "ERROR: count-failed: can only count events you are involved in";
        challengeOnce(session);
        return `ERROR: ${AUTH_REQUIRED}`;
      },
      negentropy: {
        errorLabel: "NEG-ERR",
        unknownSession: "closed: unknown subscription handle",
        idleMs: Infinity,
        // The thread that reconciles is never told of a log-in.
        open: (session, filter) =>
          needsLogin(session, [filter])
            ? AUTH_REQUIRED
            : events.find(filter).filter((event) => !restricted().includes(event.kind)),
      },
    };
  },
};
