/** Seeded events and filters from small pools of values, so that versions, ties and deletions meet often. */
import type { Filter, NostrEvent } from "../../../src/shared/api.ts";
import { author } from "../../../rig/events.ts";
import { seeded } from "../../../rig/random.ts";

export const NOW = 1_700_000_000;
export const AUTHORS = ["a", "b", "c"].map(author);
const KINDS = [1, 1, 1, 1, 7, 0, 3, 4, 1059, 10002, 20001, 30023, 30023, 30000];
const IDENTIFIERS = ["", "x", "x:y"];
const TOPICS = ["tea", "Tea", "jam", "", "x".repeat(300)];
const WORDS = ["apple", "apricot", "app", "bread", "brine", "cheese"];

export function history(seed: number, length: number) {
  const { chance, int, pick, some } = seeded(seed);
  const time = () => NOW - 10 + int(12);
  const events: NostrEvent[] = [];

  function make() {
    const by = pick(AUTHORS);
    const tags = some(TOPICS, 2).map((topic) => [pick(["t", "t", "topic"]), topic]);
    if (chance(0.15)) tags.push(["expiration", String(NOW - 2 + int(12))]);
    if (chance(0.15)) tags.push(pick([["h", "group"], ["-"]]));
    if (chance(0.02))
      return by.sign({ kind: 62, created_at: time() - 6, tags: [["relay", pick(["ALL_RELAYS", "wss://r"])]] });
    if (chance(0.15) && events.length > 0) {
      const target = pick(events);
      const signer = chance(0.7) ? AUTHORS.find(({ pubkey }) => pubkey === target.pubkey)! : by;
      const name = chance(0.6) ? ["e", target.id] : ["a", `${pick([0, 30023])}:${target.pubkey}:`];
      if (name[1]!.startsWith("30023")) name[1] += pick(IDENTIFIERS);
      return signer.sign({ kind: 5, created_at: time(), tags: [name, ...tags] });
    }
    if (chance(0.7)) tags.push(["d", pick(IDENTIFIERS)]);
    if (chance(0.5)) tags.push(["p", pick(AUTHORS).pubkey]);
    if (chance(0.2)) tags.push(["title", pick(WORDS)], ["t"]);
    const content = some(WORDS, 5).join(" ") + (chance(0.1) ? ` ${"z".repeat(12_000)}` : "");
    return by.sign({ kind: pick(KINDS), created_at: time(), tags, content });
  }
  while (events.length < length) events.push(make());

  function filter(withSearch: boolean) {
    const made: Filter = {};
    if (chance(0.15)) made.ids = some(events, 8).map(({ id }) => id);
    if (chance(0.4)) made.authors = some(AUTHORS, 3).map(({ pubkey }) => pubkey);
    if (chance(0.4)) made.kinds = some([...KINDS, 5], 5);
    if (chance(0.25)) made[pick(["#t", "#topic", "&t"] as const)] = some(TOPICS, 2);
    if (chance(0.1)) made["#p"] = [pick(AUTHORS).pubkey];
    if (chance(0.1)) made["#d"] = some(IDENTIFIERS, 2);
    if (chance(0.2)) made.since = time();
    if (chance(0.2)) made.until = chance(0.1) ? 0 : time();
    if (withSearch)
      made.search = [...some(WORDS, 1), pick(WORDS).slice(0, 1 + int(6)), ...some(["language:en"], 1)].join(" ");
    else if (chance(0.4)) made.limit = int(8);
    return made;
  }

  return { events, filters: (withSearch = false) => Array.from({ length: 1 + int(3) }, () => filter(withSearch)) };
}
