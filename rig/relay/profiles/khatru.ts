/**
 * khatru at 9f99b98 (`handlers`, `adding`, `responding`, `negentropy`, `policies`) over eventstore at 8e40a49. Limits
 * on `created_at` are policies, and so off unless set. NIP-77 is on here, where an operator has to turn it on.
 */
import { expiryOf, tagValue } from "../../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { isEphemeral } from "../../../src/shared/kinds.ts";
import { createRelayEvents, matches, take } from "../events.ts";
import { tokenBucket } from "../rate-limits.ts";
import type { Profile, Session } from "./contract.ts";
import { budgetOf, fitsOrCloses, isProtected, tagConditions, withTagValues } from "./rules.ts";

const MINUTE_MS = 60_000;
/** Expired events are served until the next sweep. */
const SWEEP_SECONDS = 3600;

/** The SQLite store looks for a tag value with LIKE, in the text of all tags: in any case, and `_` is a wildcard. */
function matchesLike(filter: Filter, event: NostrEvent): boolean {
  const untagged = Object.fromEntries(Object.entries(filter).filter(([key]) => !key.startsWith("#")));
  if (!matches(untagged, event)) return false;
  const text = JSON.stringify(event.tags);
  const isLike = (value: string): boolean =>
    value.includes("_")
      ? new RegExp(value.replace(/[^\w]/g, "\\$&").replaceAll("_", "."), "i").test(text)
      : text.toLowerCase().includes(value.toLowerCase());
  return tagConditions(filter).every((values) => values.some(isLike));
}

const isReplaceable = (kind: number): boolean => kind === 0 || kind === 3 || (kind >= 10_000 && kind < 20_000);
const isAddressable = (kind: number): boolean => kind >= 30_000 && kind < 40_000;

const isBounded = ({ ids, authors, kinds, "#d": identifiers }: Filter): boolean =>
  Boolean(ids ?? (authors && (kinds?.every(isReplaceable) || (identifiers && kinds?.every(isAddressable)))));

export const khatru: Profile = {
  limits: ({ store }) => ({
    frameBytes: 512_000,
    ...(store === "lmdb" ? { results: 1500 } : { results: 100, kinds: 10, tagValues: 100 }),
  }),
  negentropy: true,
  start(host) {
    const { limits, settings } = host;
    const { store = "postgres" } = settings;
    const started = host.seconds();
    const lastSweep = (): number => host.seconds() - ((host.seconds() - started) % SWEEP_SECONDS);
    const isMatch = store === "sqlite" ? matchesLike : matches;
    const select = (filter: Filter, limit: number): NostrEvent[] =>
      take(events.rows(), limit, (event) => isMatch(filter, event) && expiryOf(event) > lastSweep());

    function rivalOf(event: NostrEvent): NostrEvent | undefined {
      const identifier = isAddressable(event.kind) && { "#d": [tagValue(event, "d") ?? ""] };
      return select({ kinds: [event.kind], authors: [event.pubkey], ...identifier }, 1)[0];
    }

    const events = createRelayEvents(lastSweep, {
      tie: "lowest id",
      order: "lowest id",
      deletesAddresses: true,
      // It looks for the request under the tag name "#e", which only the SQL stores take for "e".
      remembersDeletions: store !== "lmdb",
      keepsDeletedRows: false,
      keepsExpiredRows: false,
    });
    const overRequests = tokenBucket(host.now, budgetOf(settings, "requests", 100), 20, MINUTE_MS);
    const overEvents = tokenBucket(host.now, budgetOf(settings, "events", 10), 2, 3 * MINUTE_MS);
    const overConnections = tokenBucket(host.now, settings.rateLimits === true ? 100 : Infinity, 1, 5 * MINUTE_MS);

    /** `RejectKind04Snoopers`, which sends no challenge and passes a filter that names no kinds. */
    function snooping(session: Session, filter: Filter): string | undefined {
      if (!filter.kinds?.some((kind) => settings.restrictedKinds?.includes(kind))) return undefined;
      const user = session.pubkeys.at(-1);
      if (!user) return "restricted: this relay does not serve kind-4 to unauthenticated users";
      const [from, to] = [filter.authors ?? [], filter["#p"] ?? []];
      return from.length < 2 && to.length < 2 && (from[0] === user || to[0] === user)
        ? undefined
        : "restricted: authenticated user does not have authorization for requested filters.";
    }

    function rejection(session: Session, filter: Filter): string | undefined {
      const tags = tagConditions(filter).length;
      if (settings.rateLimits === true && tags > 2 && tags + (filter.kinds?.length ?? 0) > 4)
        return "blocked: too many things to filter for";
      if (overRequests(session.address)) return "rate-limited: there is a bug in the client";
      return snooping(session, filter);
    }

    /** The results, or the store's error. */
    function query(filter: Filter, reconciling: boolean): NostrEvent[] | string {
      const { limit = Infinity } = filter;
      if (store === "lmdb") {
        if (filter.search) return [];
        // A tag value of over 100 bytes is in no index.
        const indexed = (values: string[]): string[] => values.filter((value) => Buffer.byteLength(value) <= 100);
        filter = withTagValues(filter, indexed);
        // Any limit gives way where the filter itself bounds the results, as one of ids or of addresses does.
        if (isBounded(filter)) return select(filter, Infinity);
        // A limit above the cap is taken as none, which gives a quarter of the cap.
        return select(filter, reconciling || limit <= limits.results ? limit : Math.floor(limits.results / 4));
      }
      if ((filter.ids?.length ?? 0) > 500) return "too many ids";
      if ((filter.authors?.length ?? 0) > 500) return "too many authors";
      if ((filter.kinds?.length ?? 0) > limits.kinds) return "too many kinds";
      if (tagConditions(filter).some((values) => values.length === 0)) return "empty tag set";
      if (tagConditions(filter).flat().length > limits.tagValues) return "too many tag values";
      return select(filter, Math.min(limit, limits.results));
    }

    function refusal(session: Session, event: NostrEvent): string | undefined {
      if (isProtected(event) && session.pubkeys.at(-1) !== event.pubkey) {
        if (session.pubkeys.length > 0) return "blocked: must be published by event author";
        session.sendChallenge();
        return "auth-required: must be published by authenticated event author";
      }
      if (event.kind === 5) {
        // The request is carried out before any policy is asked.
        const ids = event.tags.flatMap(([name, id = ""]) => (name === "e" ? [id] : []));
        if (events.find({ ids }).some(({ pubkey }) => pubkey !== event.pubkey))
          return "blocked: you are not the author of this event";
        events.applyDeletion(event);
      }
      if (overEvents(session.address)) return "rate-limited: slow down, please";
      if (event.created_at > host.seconds() + limits.secondsAhead) return "blocked: event too much in the future";
      return event.created_at < host.seconds() - limits.secondsBehind ? "blocked: event too old" : undefined;
    }

    return {
      events,
      unknownCommand: "failed to parse envelope: unknown envelope label",
      info: () => ({
        software: "https://github.com/fiatjaf/khatru",
        supported_nips: [1, 9, 11, 40, 42, 70, 86, ...(host.negentropy ? [77] : [])],
      }),
      connect(session) {
        if (overConnections(session.address)) session.close();
        else if (settings.challenge) session.sendChallenge();
      },
      admit: (session, _, bytes) => fitsOrCloses(session, bytes, limits.frameBytes),
      write(session, event) {
        const reason = refusal(session, event);
        if (reason) return [false, reason];
        if (isEphemeral(event.kind)) {
          const heard = host.broadcast(event);
          return heard ? [true, `broadcasted to ${heard} listeners`] : [false, "mute: no one was listening for this"];
        }
        const outcome = events.put(event, store === "sqlite" ? rivalOf : undefined);
        if (outcome === "deleted") return [false, "blocked: this event has been deleted"];
        // Replacing reports no error when it stores nothing, so listeners get an outranked or repeated version too.
        if (outcome === "stored" || isReplaceable(event.kind) || isAddressable(event.kind)) host.broadcast(event);
        return [true, ""];
      },
      authenticate: (_, __, valid) => [valid, valid ? "" : "error: failed to authenticate"],
      count: () => "unsupported: this relay does not support NIP-45",
      request(session, id, filters) {
        for (const filter of filters) {
          if (filter.limit === 0) continue;
          const reason = rejection(session, filter);
          if (reason) return session.send("CLOSED", id, reason);
          const found = query(filter, false);
          if (typeof found === "string") session.send("NOTICE", found);
          else host.sendResults(session, id, filter, found);
        }
        // A request under an id that is in use adds to it.
        session.subscriptions.set(id, [...(session.subscriptions.get(id) ?? []), ...filters]);
        session.send("EOSE", id);
      },
      negentropy: {
        // So go-nostr labels it.
        errorLabel: "NEG-ERROR",
        unknownSession: "CLOSED",
        idleMs: 7000,
        open(session, filter) {
          const reason = filter.limit === 0 ? "invalid limit 0" : rejection(session, filter);
          if (reason) return reason;
          // A store's error is passed over, and leaves the set empty.
          const found = query(filter, true);
          return typeof found === "string" ? [] : found;
        },
      },
    };
  },
};
