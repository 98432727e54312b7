import { NDKEvent, profileFromEvent, type NDKCacheAdapter, type NDKUserProfile } from "@nostr-dev-kit/ndk";
import type { Cache } from "../cache/cache.ts";
import type { Entry } from "../cache/reads.ts";
import { staleEventsOf } from "./query.ts";
import type { Refresher } from "./refresh.ts";

type ProfileCalls = Required<Pick<NDKCacheAdapter, "fetchProfile" | "getProfiles">>;

/** The store cannot evaluate a filter function, so the function is run on this many of the newest profiles. */
const SCANNED = 5000;

function profileOf({ event, seenAt }: Entry): NDKUserProfile | null {
  try {
    // `cachedAt` must not be enumerable, or `user.publish()` would write it into the profile.
    return Object.defineProperty(profileFromEvent(new NDKEvent(undefined, event)), "cachedAt", {
      value: seenAt ?? undefined,
      enumerable: false,
      writable: true,
    });
  } catch {
    // The event's content is not a JSON object.
    return null;
  }
}

function testOf(filter: Parameters<ProfileCalls["getProfiles"]>[0]): (key: string, profile: NDKUserProfile) => boolean {
  if (typeof filter === "function") return filter;
  const fields = filter.fields ?? (filter.field ? [filter.field] : ["name", "displayName", "nip05"]);
  const text = filter.contains.toLowerCase();
  const holds = (value: unknown): boolean => typeof value === "string" && value.toLowerCase().includes(text);
  return (_, profile) => fields.some((field) => holds(profile[field]));
}

export function createProfileCalls(cache: Cache, refresher: Refresher): ProfileCalls {
  return {
    async fetchProfile(pubkey) {
      const entries = await cache.read([{ kinds: [0], authors: [pubkey], limit: 1 }]);
      const profile = entries[0] ? profileOf(entries[0]) : null;
      if (profile) refresher.refresh(staleEventsOf(entries));
      return profile;
    },
    async getProfiles(filter) {
      const newest = { kinds: [0], limit: SCANNED };
      const filters = typeof filter === "function" ? [newest] : [newest, { ...newest, search: filter.contains }];
      const test = testOf(filter);
      const found = new Map<string, NDKUserProfile>();
      for (const entry of await cache.read(filters, { final: true })) {
        const profile = profileOf(entry);
        if (profile && test(entry.event.pubkey, profile)) found.set(entry.event.pubkey, profile);
      }
      return found;
    },
  };
}
