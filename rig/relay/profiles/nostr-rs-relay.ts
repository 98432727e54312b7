/** nostr-rs-relay at 64cfcaf on SQLite, from `server`, `conn`, `db`, `repo/sqlite` and the `config.toml` it ships. */
import { expiryOf, tagValue } from "../../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { isEphemeral } from "../../../src/shared/kinds.ts";
import { createRelayEvents } from "../events.ts";
import { throttle } from "../rate-limits.ts";
import type { Profile, Session } from "./contract.ts";
import { budgetOf, isRepeated, tagConditions } from "./rules.ts";

const DIRECT_MESSAGES = [4, 44, 1059];

const isScraping = (filter: Filter): boolean =>
  !filter.ids && [filter.authors, filter.kinds, tagConditions(filter)[0]].filter(Boolean).length < 2;

export const nostrRsRelay: Profile = {
  limits: () => ({ frameBytes: 262_144, eventBytes: 262_144, subscriptions: 32, secondsAhead: 1800 }),
  negentropy: false,
  start(host) {
    const { limits, settings } = host;
    const events = createRelayEvents(host.seconds, {
      tie: "first",
      order: "last stored",
      deletesAddresses: false,
      remembersDeletions: true,
      keepsDeletedRows: true,
      keepsExpiredRows: true,
    });
    const requestsPerMinute = budgetOf(settings, "requests", 10);
    const throttles = new WeakMap<Session, () => number>();
    const guardsMessages = (): boolean => Boolean(settings.restrictedKinds?.length);

    const challenges = (): boolean => Boolean(settings.challenge) || guardsMessages();

    /** It never says `auth-required`: what a session may not read is left out. */
    function mayRead({ pubkeys: [user] }: Session, event: NostrEvent): boolean {
      if (!guardsMessages() || !DIRECT_MESSAGES.includes(event.kind)) return true;
      const recipient = tagValue(event, "p");
      return user !== undefined && recipient !== undefined && (user === recipient || user === event.pubkey);
    }

    return {
      events,
      mayRead,
      unknownCommand: "could not parse command",
      info: () => ({
        software: "https://git.sr.ht/~gheartsfield/nostr-rs-relay",
        supported_nips: [1, 2, 9, 11, 12, 15, 16, 20, 22, 33, 40, ...(challenges() ? [42] : [])],
        limitation: { payment_required: false, restricted_writes: false },
      }),
      connect(session) {
        if (requestsPerMinute < Infinity) throttles.set(session, throttle(host.now, requestsPerMinute));
        if (challenges()) session.sendChallenge();
      },
      // The connection's one loop sleeps until the quota allows the request.
      delay: (session, [type]) => (type === "REQ" ? (throttles.get(session)?.() ?? 0) : 0),
      admit(session, [type], bytes) {
        if (bytes > limits.frameBytes) session.send("NOTICE", `message too large (${bytes} > ${limits.frameBytes})`);
        else if (type === "EVENT" && bytes > limits.eventBytes) session.send("NOTICE", "event exceeded max size");
        else return true;
        return false;
      },
      write(_, event) {
        if (expiryOf(event) <= host.seconds()) return [false, "invalid: The event has already expired"];
        if (event.created_at > host.seconds() + limits.secondsAhead) {
          const range = `the acceptable range (+${limits.secondsAhead}sec)`;
          return [false, `invalid: The event created_at field is out of ${range} for this relay.`];
        }
        if (!isEphemeral(event.kind) && events.put(event) !== "stored") return [true, "duplicate: "];
        host.broadcast(event);
        return [true, ""];
      },
      authenticate(session, _, valid) {
        if (!session.challenged) return [false, "invalid: Unknown command"];
        return valid || session.pubkeys.length > 0 ? [true, ""] : [false, "restricted: authentication error"];
      },
      request(session, id, filters) {
        if (isRepeated(session, id, filters)) return;
        // One such filter voids the whole request, and no subscription is opened.
        if (settings.limitScrapers && filters.some(isScraping)) return session.send("EOSE", id);
        if (!session.subscriptions.has(id) && session.subscriptions.size >= limits.subscriptions)
          return session.send("NOTICE", "Subscription error: Maximum concurrent subscription count reached");
        session.subscriptions.set(id, filters);
        // With nothing stored to ask for, it runs no query, and so sends no EOSE.
        if (filters.every(({ limit }) => limit === 0)) return;
        for (const filter of filters) {
          const found = events.find(filter).filter((event) => mayRead(session, event));
          host.sendResults(session, id, filter, filter.limit === undefined ? found.reverse() : found);
        }
        session.send("EOSE", id);
      },
    };
  },
};
