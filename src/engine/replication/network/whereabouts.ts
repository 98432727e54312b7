/** Finds the relays of a request's authors, mentions and events: first in the stored relay lists, then in refreshed ones. */
import type { Directory, Scope } from "../routing/directory.ts";
import { leadsOf } from "../routing/targets.ts";
import type { Target } from "./assignment.ts";

export interface WhereaboutsOptions {
  scope: Scope;
  isStrict: boolean;
  /** Runs after each reading of the lists. */
  onLists(): void;
}

/** Sets `whereabouts` on the routed targets. A target of which nothing is known gets them only at the last reading. */
export async function findWhereabouts(
  directory: Directory,
  targetsByFilter: Target[][],
  { scope, isStrict, onLists }: WhereaboutsOptions,
): Promise<void> {
  const routed = targetsByFilter.filter(([first]) => first?.field);
  const leads = (
    await Promise.all(routed.map(([first]) => leadsOf(first!.filter, first!.field!, scope.stored)))
  ).flat();
  async function readLists(isFinal: () => boolean): Promise<void> {
    const found = await directory.locate(leads, scope);
    const mayGuess = isFinal();
    for (const [i, target] of routed.flat().entries()) {
      if (mayGuess || found[i]!.list !== "unknown" || found[i]!.relays.length > 0) target.whereabouts = found[i];
    }
    onLists();
  }
  let refreshed: Promise<void> | undefined;
  await readLists(() => {
    const people = leads.flatMap((lead) => lead.people);
    refreshed = directory.refresh(people, scope, isStrict);
    return !refreshed;
  });
  await refreshed?.then(() => readLists(() => true));
}
