const MiB = 1024 * 1024;

export const LIMITS = {
  eventBytes: MiB,
  eventTags: 20_000,
  filters: 200,
  listValues: 20_000,
  relayUrlChars: 2048,
  /** How many relays an unpublished event, a network call or a namespace may name. */
  targetRelays: 32,
  resultEvents: 100_000,
  resultBytes: 128 * MiB,
  streams: 256,
  unreadEvents: 10_000,
  payloadBytes: MiB,
  payloadDepth: 100,
  namespaceCategories: 1000,
  namespaceBytes: 20 * MiB,
  /** The JSON of one call's arguments, in UTF-16 code units. */
  callChars: 32 * MiB,
} as const;

export const DEFAULT_BUDGET_BYTES = 1024 * MiB;
