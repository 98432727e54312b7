/** Restores a cached event's relays, from which NDK builds the relay hints in tags and in an `nevent`. */
import type NDK from "@nostr-dev-kit/ndk";
import { NDKEvent, NDKRelay, tryNormalizeRelayUrl } from "@nostr-dev-kit/ndk";
import type { Entry } from "../cache/reads.ts";

/**
 * Represents a relay without adding it to the app's pool, where NDK would connect to an address that another site may
 * have supplied. An `NDKRelay` runs three timers for ever, so the real one is created only if more than `url` is read.
 */
function detachedRelay(ndk: NDK, url: string): NDKRelay {
  let relay: NDKRelay | undefined;
  const real = (): NDKRelay => (relay ??= new NDKRelay(url, undefined, ndk));
  return new Proxy(Object.create(NDKRelay.prototype) as NDKRelay, {
    get: (_, key) => (key === "url" ? url : Reflect.get(real(), key)),
    set: (_, key, value) => Reflect.set(real(), key, value),
  });
}

const detached = new WeakMap<NDK, Map<string, NDKRelay>>();

/** The app's own relays come first, because they make better hints. */
function relaysOf(ndk: NDK, addresses: string[]): NDKRelay[] {
  const known = detached.get(ndk) ?? new Map<string, NDKRelay>();
  detached.set(ndk, known);
  const own: NDKRelay[] = [];
  const others: NDKRelay[] = [];
  for (const url of addresses.flatMap((address) => tryNormalizeRelayUrl(address) ?? [])) {
    const relay = ndk.pool.relays.get(url);
    if (relay) own.push(relay);
    else others.push(known.get(url) ?? known.set(url, detachedRelay(ndk, url)).get(url)!);
  }
  return [...own, ...others];
}

export function toNdkEvent(ndk: NDK | undefined, { event: raw, relays: addresses }: Entry): NDKEvent {
  const event = new NDKEvent(ndk, raw);
  if (!ndk || addresses.length === 0) return event;
  const relays = relaysOf(ndk, addresses);
  for (const relay of relays) ndk.subManager.seenEvent(event.id, relay);
  let [hint] = relays;
  // A subscription sets `relay` to undefined on every event from its cache, so the setter ignores undefined.
  return Object.defineProperty(event, "relay", {
    get: () => hint,
    set(relay: NDKRelay | undefined) {
      hint = relay ?? hint;
    },
  });
}
