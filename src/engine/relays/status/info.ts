/** What a relay declares about itself (NIP-11), and the limits that it has shown since. */
import type { Platform } from "../../platform/contract.ts";
import { fetchJson } from "./bounded-json.ts";
import type { ListName } from "../messages/reasons.ts";

const PROGRAMS = ["strfry", "khatru", "nostream", "nostr-rs-relay"] as const;

/** A field is absent when the relay has neither declared nor shown it. */
export interface RelayInfo {
  results?: number;
  subscriptions?: number;
  filters?: number;
  frameBytes?: number;
  negentropy?: boolean;
  /** It answers COUNT (NIP-45). */
  counts?: boolean;
  /** It declares that it serves nobody who has not logged in. */
  needsLogin?: boolean;
  /** The program that it runs, if it is one whose source the rules in completeness.ts follow. */
  program?: (typeof PROGRAMS)[number];
  /** Learned from refusals: the most values that it takes in each of a filter's lists. */
  listValues?: Partial<Record<ListName, number>>;
  /** Learned from answers: whether it serves a filter that has only one of authors, kinds and tags. */
  answersBroad?: boolean;
}

const count = (value: unknown): number | undefined =>
  Number.isSafeInteger(value) && (value as number) > 0 ? (value as number) : undefined;

function parseInfo(document: unknown): RelayInfo {
  const { limitation, supported_nips: nips, software } = Object(document) as Record<string, unknown>;
  const limits = Object(limitation) as Record<string, unknown>;
  const speaks = (nip: number): boolean | undefined =>
    Array.isArray(nips) ? nips.includes(nip) || nips.includes(String(nip)) : undefined;
  return {
    results: count(limits.max_limit),
    subscriptions: count(limits.max_subscriptions),
    filters: count(limits.max_filters),
    frameBytes: count(limits.max_message_length),
    negentropy: speaks(77),
    counts: speaks(45),
    needsLogin: limits.auth_required === true,
    program: PROGRAMS.find((name) => typeof software === "string" && software.includes(name)),
  };
}

export async function fetchInfo(platform: Platform, url: string): Promise<RelayInfo> {
  return parseInfo(await fetchJson(platform, url.replace(/^ws/, "http"), "application/nostr+json"));
}
