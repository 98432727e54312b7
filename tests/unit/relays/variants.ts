import type { RelayOptions } from "../../../rig/relay/core.ts";

/** Each relay program as it ships, and with the settings that change its answers. */
export const VARIANTS: [name: string, RelayOptions][] = [
  ["strfry", { profile: "strfry" }],
  ["strfry that restricts app data", { profile: "strfry", settings: { restrictedKinds: [4, 1059, 30078] } }],
  ["khatru", { profile: "khatru" }],
  ["khatru on an old SQLite store", { profile: "khatru", settings: { store: "sqlite" }, limits: { tagValues: 10 } }],
  ["khatru on LMDB", { profile: "khatru", settings: { store: "lmdb", challenge: true }, limits: { results: 400 } }],
  ["nostream", { profile: "nostream", settings: { restrictedKinds: [4, 1059] } }],
  ["nostr-rs-relay", { profile: "nostr-rs-relay" }],
  [
    "nostr-rs-relay that limits scrapers and guards messages",
    { profile: "nostr-rs-relay", settings: { limitScrapers: true, restrictedKinds: [4] } },
  ],
];
