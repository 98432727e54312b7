/** Compiled, never run: an app that has the `window.nostrdb.js` polyfill's types beside ours. */
import "nostr-larder";
import { createCacheAdapter } from "nostr-larder/ndk";
import { useEvents } from "nostr-larder/react";
import type { IWindowNostrDB } from "window.nostrdb.js";

export async function app(polyfill: IWindowNostrDB) {
  const seenAt: number | null | undefined = (await window.nostrdb?.sources(["a"]))?.[0]?.seenAt;
  return [seenAt, createCacheAdapter(polyfill), createCacheAdapter(window.nostrdb), useEvents({}, { db: polyfill })];
}
