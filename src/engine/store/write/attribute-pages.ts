/** The pages of visibility and of sources that a commit writes. */
import type { Sources } from "../../../shared/api.ts";
import type { Catalog } from "../index/catalog.ts";
import { SOURCES_PAGE_SEQS, sourcesPageOf, type SourcesPage } from "../sources.ts";
import { VISIBILITY_PAGE_SEQS, type Visibility, type VisibilityPage } from "../visibility.ts";
import type { Staged, Write } from "./transaction.ts";

function visibilityPage(number: number, entries: Map<number, Visibility>): VisibilityPage {
  const held = new Map<string, [string[], number[]]>();
  const exceptions: VisibilityPage["exceptions"] = [];
  for (const [seq, visibility] of entries) {
    const { holders, unpublished, hiddenFrom } = visibility;
    const key = holders.length === 1 ? holders[0]! : holders.join("\n");
    if (unpublished || hiddenFrom) exceptions.push([seq, visibility]);
    else if (holders.length > 0 && !held.get(key)?.[1].push(seq)) held.set(key, [holders, [seq]]);
  }
  return { number, held: [...held.values()], exceptions };
}

export function stageVisibility({ visibility: table }: Catalog, changed: Map<number, Visibility>): Staged {
  const entries = new Map<number, Map<number, Visibility>>();
  for (const [seq, visibility] of changed) {
    const number = Math.floor(seq / VISIBILITY_PAGE_SEQS);
    entries.set(number, (entries.get(number) ?? new Map(table.entries(number))).set(seq, visibility));
  }
  const pages = [...entries].map((page) => visibilityPage(...page));
  return {
    writes: pages.map((page): Write => [
      "visibility",
      page.number,
      page.held.length + page.exceptions.length > 0 ? page : undefined,
    ]),
    apply: () => pages.forEach(table.replace),
  };
}

/** Undefined if no event of the page has a source. */
function sourcesPage(number: number, sourcesOf: (seq: number) => Sources): SourcesPage | undefined {
  const [numbers, slots, seenAt] = [new Map<string, number>(), [] as Uint16Array[], new Uint32Array(SOURCES_PAGE_SEQS)];
  for (let at = 0; at < SOURCES_PAGE_SEQS; at++) {
    const sources = sourcesOf(number * SOURCES_PAGE_SEQS + at);
    seenAt[at] = sources.seenAt ?? 0;
    sources.relays.forEach((relay, n) => {
      if (!numbers.has(relay)) numbers.set(relay, numbers.size + 1);
      (slots[n] ??= new Uint16Array(SOURCES_PAGE_SEQS))[at] = numbers.get(relay)!;
    });
  }
  return numbers.size > 0 ? { relays: [...numbers.keys()], slots, seenAt } : undefined;
}

/** Writes the sources that are in the log too. */
export async function stageSources({ sources: table }: Catalog, latest: Map<number, Sources>): Promise<Staged> {
  const seqs = [...table.logged.keys(), ...latest.keys()];
  await table.load(seqs);
  const sourcesOf = (seq: number): Sources => latest.get(seq) ?? table.get(seq);
  const pages = [...new Set(seqs.map(sourcesPageOf))].map((number) => ({
    number,
    page: sourcesPage(number, sourcesOf),
  }));
  return {
    writes: pages.map(({ number, page }): Write => ["sources", number, page]),
    apply(): void {
      table.logged.clear();
      for (const { number, page } of pages) {
        if (page) table.pages.set(number, page);
        else table.pages.delete(number);
      }
    },
  };
}
