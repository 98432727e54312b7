/** The relay of a test that names no profile: it follows the NIPs and hides nothing, within strfry's limits. */
import { isEphemeral } from "../../../src/shared/kinds.ts";
import { createRelayEvents } from "../events.ts";
import type { Profile } from "./contract.ts";
import { fitsOrCloses } from "./rules.ts";
import { breach, STRFRY_LIMITS, STRFRY_STORAGE, STRFRY_VERDICTS } from "./strfry.ts";

export const plain: Profile = {
  limits: () => ({ ...STRFRY_LIMITS, subscriptions: 20 }),
  negentropy: false,
  start(host) {
    const { limits } = host;
    const events = createRelayEvents(host.seconds, { ...STRFRY_STORAGE, order: "lowest id" });
    return {
      events,
      unknownCommand: "ERROR: bad msg: unknown cmd",
      info: () => ({
        supported_nips: [1, 9, 11, 40, 42, ...(host.negentropy ? [77] : [])],
        limitation: {
          max_limit: limits.results,
          max_message_length: limits.frameBytes,
          max_subscriptions: limits.subscriptions,
        },
      }),
      admit: (session, _, bytes) => fitsOrCloses(session, bytes, limits.frameBytes),
      write(_, event) {
        const refusal = breach(event, limits, host.seconds());
        if (refusal) return [false, refusal];
        const outcome = isEphemeral(event.kind) ? "stored" : events.put(event);
        if (outcome === "stored") host.broadcast(event);
        return STRFRY_VERDICTS[outcome];
      },
      authenticate: (_, __, valid) => [valid, valid ? "" : "invalid: not this challenge's answer"],
      request(session, id, filters) {
        session.subscriptions.delete(id);
        if (filters.length > limits.filters) return session.send("NOTICE", "ERROR: bad req: arr too big");
        if (session.subscriptions.size >= limits.subscriptions)
          return session.send("NOTICE", "ERROR: too many concurrent REQs");
        let more = false;
        for (const filter of filters) {
          const limit = Math.min(filter.limit ?? Infinity, limits.results);
          const found = events.find({ ...filter, limit: limit + 1 });
          more ||= found.splice(limit).length > 0;
          host.sendResults(session, id, filter, found);
        }
        session.subscriptions.set(id, filters);
        session.send("EOSE", id, ...(host.hints ? [[more ? "more" : "finish"]] : []));
      },
      negentropy: {
        errorLabel: "NEG-ERR",
        unknownSession: "closed: unknown subscription",
        idleMs: Infinity,
        open: (_, filter) => events.find(filter),
      },
    };
  },
};
