/** Which sites see a stored event: the rule, and the table of the events that not every site sees. */
import type { Attempt } from "../../shared/dashboard/events.ts";
import type { Viewer } from "./contract.ts";

export interface Visibility {
  /** Of a personal or unpublished event: the sites that brought it. */
  holders: string[];
  /** Set until a relay or a plain add confirms the event. It has an attempt for each holder. */
  unpublished?: { id: string; attempts: Attempt[] };
  /** Sites that have an unpublished event which supersedes or deletes this one. */
  hiddenFrom?: string[];
}

/** What an event has unless the table says otherwise. */
export const UNHELD: Visibility = { holders: [] };

/** Sees what any relay may be given: everything but unpublished events. No site has this name. */
export const PUBLISHED: Viewer = { site: " ", seesPersonal: true };

/** Whether a holder is the viewer, or the one from which it inherits. */
export const actsFor = (viewer: Viewer, holder: string): boolean =>
  holder === viewer.site || holder === viewer.inherits;

export function isVisible(visibility: Visibility, personal: boolean, viewer: Viewer | undefined): boolean {
  if (!viewer) return true;
  if (visibility.hiddenFrom?.some((site) => actsFor(viewer, site))) return false;
  const isRestricted = visibility.unpublished !== undefined || (personal && !viewer.seesPersonal);
  return !isRestricted || visibility.holders.some((site) => actsFor(viewer, site));
}

/** A page covers this many sequence numbers. */
export const VISIBILITY_PAGE_SEQS = 4096;

export interface VisibilityPage {
  number: number;
  /** Events that have only holders. There can be very many, and they are looked at only when a row is personal. */
  held: [holders: string[], seqs: number[]][];
  exceptions: [seq: number, Visibility][];
}

export interface VisibilityTable {
  get(seq: number): Visibility;
  /** The events that are unpublished, or hidden from some site. */
  exceptions: Map<number, Visibility>;
  entries(page: number): Map<number, Visibility>;
  /** The sequence numbers of the personal and unpublished events that a site has brought. */
  heldBy(site: string): Set<number>;
  replace(page: VisibilityPage): void;
}

export function createVisibilityTable(stored: VisibilityPage[]): VisibilityTable {
  const pages = new Map<number, VisibilityPage>();
  const expanded = new Map<number, Map<number, Visibility>>();
  const exceptions = new Map<number, Visibility>();

  function entries(number: number): Map<number, Visibility> {
    if (expanded.has(number)) return expanded.get(number)!;
    const page = pages.get(number);
    const found = new Map(page?.exceptions);
    for (const [holders, seqs] of page?.held ?? []) {
      const visibility = { holders };
      for (const seq of seqs) found.set(seq, visibility);
    }
    expanded.set(number, found);
    return found;
  }

  function replace(page: VisibilityPage): void {
    for (const [seq] of pages.get(page.number)?.exceptions ?? []) exceptions.delete(seq);
    for (const [seq, visibility] of page.exceptions) exceptions.set(seq, visibility);
    pages.set(page.number, page);
    expanded.delete(page.number);
  }

  stored.forEach(replace);
  return {
    exceptions,
    entries,
    replace,
    heldBy: (site) =>
      new Set(
        [...pages.keys()]
          .flatMap((page) => [...entries(page)])
          .flatMap(([seq, { holders }]) => (holders.includes(site) ? seq : [])),
      ),
    get: (seq) => entries(Math.floor(seq / VISIBILITY_PAGE_SEQS)).get(seq) ?? UNHELD,
  };
}
