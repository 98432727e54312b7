import type { Profile, RelayLimits, RelaySettings } from "./contract.ts";
import { khatru } from "./khatru.ts";
import { nostrRsRelay } from "./nostr-rs-relay.ts";
import { nostream } from "./nostream.ts";
import { plain } from "./plain.ts";
import { strfry } from "./strfry.ts";

/** The relay programs that are modelled from their sources. */
export const PROFILES = ["strfry", "khatru", "nostream", "nostr-rs-relay"] as const;

export type ProfileName = (typeof PROFILES)[number];

const BY_NAME: Record<ProfileName, Profile> = { strfry, khatru, nostream, "nostr-rs-relay": nostrRsRelay };

export const profileOf = (name: ProfileName | undefined): Profile => (name ? BY_NAME[name] : plain);

export const limitsOf = (profile: Profile, settings: RelaySettings): RelayLimits => ({
  eventBytes: Infinity,
  frameBytes: Infinity,
  results: Infinity,
  tags: Infinity,
  tagValueBytes: Infinity,
  filters: Infinity,
  subscriptions: Infinity,
  secondsAhead: Infinity,
  secondsBehind: Infinity,
  kinds: Infinity,
  tagValues: Infinity,
  ...profile.limits(settings),
});
