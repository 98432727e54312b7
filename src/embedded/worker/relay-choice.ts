/** A site's relays: those in the app's options, as changed by `addRelay` and `removeRelay`. */
import { relayIdentity } from "../../shared/relay-url.ts";

/** The lasting effect of `addRelay` and `removeRelay`. The options are not kept, so a new release of the app can change them. */
export interface RelayEdits {
  added: string[];
  removed: string[];
}

export const NO_EDITS: RelayEdits = { added: [], removed: [] };

export const hasRelay = (urls: string[], url: string): boolean =>
  urls.some((other) => relayIdentity(other) === relayIdentity(url));

export function chosenRelays(options: string[], { added, removed }: RelayEdits): string[] {
  const all = [...options, ...added].filter((url) => !hasRelay(removed, url));
  return all.filter((url, i) => !hasRelay(all.slice(0, i), url));
}

export function withEdit({ added, removed }: RelayEdits, type: "add" | "remove", url: string): RelayEdits {
  const without = (urls: string[]): string[] => urls.filter((other) => !hasRelay([url], other));
  return type === "add"
    ? { added: [...without(added), url], removed: without(removed) }
    : { added: without(added), removed: [...without(removed), url] };
}

/** The effect of making the earlier edits and then the later ones. */
export function mergeEdits(earlier: RelayEdits, { added, removed }: RelayEdits): RelayEdits {
  const afterRemoving = removed.reduce((edits, url) => withEdit(edits, "remove", url), earlier);
  return added.reduce((edits, url) => withEdit(edits, "add", url), afterRemoving);
}
