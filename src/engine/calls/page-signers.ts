/** The signers that pages have offered for logging in at relays (NIP-42), and the challenges that wait for them. */
import type { NostrEvent } from "../../shared/api.ts";
import type { Challenge } from "../../shared/messages.ts";
import { randomId } from "../../shared/random-id.ts";
import type { Teardown } from "../platform/contract.ts";
import { parseEvent, tagValue, type EventTemplate } from "../protocol/event.ts";
import type { PageIdentity } from "../replication/contract.ts";

export interface PageSigners {
  /** Sends a page the challenges for this key of its site, until the teardown is called. */
  offer(site: string, pubkey: string, send: (challenge: Challenge) => void): Teardown;
  /** Anything but a log-in event counts as a refusal. */
  answer(site: string, id: unknown, event: unknown): void;
  /** Its connections are the site's own, since a page's word for its public key is proved only to the relay. */
  identity(site: string, pubkey: string): PageIdentity;
}

interface Offer {
  site: string;
  pubkey: string;
  send(challenge: Challenge): void;
}

export function createPageSigners(): PageSigners {
  const offers = new Set<Offer>();
  const waiting = new Map<unknown, { offer: Offer; settle(event: unknown): void }>();

  async function sign(site: string, pubkey: string, template: EventTemplate): Promise<NostrEvent> {
    const offer = [...offers].findLast((other) => other.site === site && other.pubkey === pubkey);
    if (!offer) throw new Error("auth-required: no page with the app's signer is open");
    const id = randomId();
    const answer = await new Promise((settle) => {
      waiting.set(id, { offer, settle });
      offer.send({ id, relay: tagValue(template, "relay")!, challenge: tagValue(template, "challenge")! });
    });
    waiting.delete(id);
    const event = parseEvent(answer);
    if (typeof event !== "string" && event.kind === template.kind && event.pubkey === pubkey) return event;
    throw new Error("auth-required: the app's signer did not sign the log-in");
  }

  return {
    offer(site, pubkey, send) {
      const offer = { site, pubkey, send };
      offers.add(offer);
      return () => {
        offers.delete(offer);
        for (const challenge of waiting.values()) if (challenge.offer === offer) challenge.settle(null);
      };
    },
    answer(site, id, event) {
      const challenge = waiting.get(id);
      if (challenge?.offer.site === site) challenge.settle(event);
    },
    identity: (site, pubkey) => ({
      pubkey,
      scope: `site ${site}`,
      isSigning: () => [...waiting.values()].some(({ offer }) => offer.site === site),
      mayPrompt: async () => true,
      sign: (template) => sign(site, pubkey, template),
    }),
  };
}
