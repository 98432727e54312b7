/** Authors' names, from the profiles in the store. All the names on a page share one query. */
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { formatPubkey } from "../kit/format.ts";
import { follow } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { profileOf } from "./profile.ts";

/** Profiles seldom change. */
const REFRESH_MS = 3000;
/** Names by public key. The name is "" if the store has none. */
const names = new Map<string, string>();
const shown = new Set<{ pubkey: string; redraw(): void }>();
let following: ReturnType<typeof follow> | undefined;

async function refresh(): Promise<void> {
  // Waits a task, so that the other names being rendered join this query.
  await new Promise((resolve) => setTimeout(resolve));
  const authors = [...new Set([...shown].map(({ pubkey }) => pubkey))];
  if (authors.length === 0) return;
  // If the query fails, the authors' keys are shown instead of names.
  const profiles = await worker.events.query([{ kinds: [0], authors }]).catch(() => []);
  for (const pubkey of authors) names.set(pubkey, "");
  for (const profile of profiles) names.set(profile.pubkey, profileOf(profile).name);
  for (const { redraw } of shown) redraw();
}

export function useAuthorName(pubkey: string): string {
  const [, setName] = useState(names.get(pubkey));
  useEffect(() => {
    const entry = { pubkey, redraw: () => setName(names.get(pubkey)) };
    shown.add(entry);
    if (!following) following = follow("events", refresh, REFRESH_MS);
    else if (!names.get(pubkey)) following.hurry();
    return () => void shown.delete(entry);
  }, [pubkey]);
  return names.get(pubkey) || formatPubkey(pubkey);
}

export function AuthorName({ pubkey }: { pubkey: string }): VNode {
  return <bdi>{useAuthorName(pubkey)}</bdi>;
}
