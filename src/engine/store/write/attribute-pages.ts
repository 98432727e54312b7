/** The pages of visibility and of sources that a commit writes. */
import type { Sources } from "../../../shared/api.ts";
import type { Catalog } from "../index/catalog.ts";
import { SOURCES_PAGE_SEQS, type SourcesPage } from "../sources.ts";
import { VISIBILITY_PAGE_SEQS, type Visibility, type VisibilityPage } from "../visibility.ts";
import type { Staged, Write } from "./transaction.ts";

function byPage<T>(values: Map<number, T>, pageSeqs: number): [page: number, [seq: number, T][]][] {
  const pages = new Map<number, [number, T][]>();
  for (const entry of values) {
    const page = Math.floor(entry[0] / pageSeqs);
    if (!pages.get(page)?.push(entry)) pages.set(page, [entry]);
  }
  return [...pages];
}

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
  const pages = byPage(changed, VISIBILITY_PAGE_SEQS).map(([number, entries]) =>
    visibilityPage(number, new Map([...table.entries(number), ...entries])),
  );
  return {
    writes: pages.map((page): Write => [
      "visibility",
      page.number,
      page.held.length + page.exceptions.length > 0 ? page : undefined,
    ]),
    apply: () => pages.forEach(table.replace),
  };
}

/** Undefined if no event is left in it. A relay that no event names any more is left out. */
function sourcesPage(old: SourcesPage | undefined, changed: [seq: number, Sources][]): SourcesPage | undefined {
  const numbers = new Map(old?.relays.map((relay, i) => [relay, i + 1]));
  const slots = old?.slots.map((slot) => slot.slice()) ?? [];
  const seenAt = old?.seenAt.slice() ?? new Uint32Array(SOURCES_PAGE_SEQS);
  for (const [seq, sources] of changed) {
    const at = seq % SOURCES_PAGE_SEQS;
    seenAt[at] = sources.seenAt ?? 0;
    for (const slot of slots) slot[at] = 0;
    sources.relays.forEach((relay, n) => {
      if (!numbers.has(relay)) numbers.set(relay, numbers.size + 1);
      (slots[n] ??= new Uint16Array(SOURCES_PAGE_SEQS))[at] = numbers.get(relay)!;
    });
  }
  const [known, renumbered] = [[...numbers.keys()], new Uint16Array(numbers.size + 1)];
  const relays: string[] = [];
  for (const slot of slots) {
    for (let at = 0; at < slot.length; at++) {
      const number = slot[at]!;
      if (number > 0) slot[at] = renumbered[number] ||= relays.push(known[number - 1]!);
    }
  }
  return relays.length > 0 ? { relays, slots, seenAt } : undefined;
}

/** Writes the sources that are in the log too. */
export async function stageSources({ sources: table }: Catalog, latest: Map<number, Sources>): Promise<Staged> {
  const changed = new Map([...table.logged, ...latest]);
  await table.load([...changed.keys()]);
  const pages = byPage(changed, SOURCES_PAGE_SEQS).map(([number, entries]) => ({
    number,
    page: sourcesPage(table.pages.get(number), entries),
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
