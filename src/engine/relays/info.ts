/** What a relay declares about itself (NIP-11). */
import type { Platform } from "../platform/contract.ts";
import { fetchJson } from "./bounded-json.ts";

/** A field is absent when the relay does not say. */
export interface RelayInfo {
  results?: number;
  subscriptions?: number;
  filters?: number;
  frameBytes?: number;
  negentropy?: boolean;
}

const count = (value: unknown): number | undefined =>
  Number.isSafeInteger(value) && (value as number) > 0 ? (value as number) : undefined;

function parseInfo(document: unknown): RelayInfo {
  const { limitation, supported_nips: nips } = Object(document) as Record<string, unknown>;
  const limits = Object(limitation) as Record<string, unknown>;
  return {
    results: count(limits.max_limit),
    subscriptions: count(limits.max_subscriptions),
    filters: count(limits.max_filters),
    frameBytes: count(limits.max_message_length),
    negentropy: Array.isArray(nips) ? nips.includes(77) || nips.includes("77") : undefined,
  };
}

export async function fetchInfo(platform: Platform, url: string): Promise<RelayInfo> {
  return parseInfo(await fetchJson(platform, url.replace(/^ws/, "http"), "application/nostr+json"));
}
