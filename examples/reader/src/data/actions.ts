/** Everything that the app publishes. */
import type { NostrEvent } from "nostr-larder";
import { get } from "svelte/store";
import { now, rootOf } from "../events.ts";
import { chosenSigner, db, me } from "./account.ts";
import { signerFor } from "./signers.ts";

type Draft = Pick<NostrEvent, "kind" | "content" | "tags"> & { created_at?: number };

async function sign(draft: Draft): Promise<NostrEvent> {
  const pubkey = get(me);
  const signer = signerFor(chosenSigner() ?? "");
  if (!signer || !pubkey) throw new Error("Log in first.");
  const event = (await signer.signEvent({ created_at: now(), ...draft })) as NostrEvent;
  if (event.pubkey === pubkey) return event;
  // Any call makes Larder notice the new key, and the app then follows.
  await db.getPubkey();
  throw new Error("Your signer has changed to another account, so nothing was sent.");
}

/** The event shows in every list at once. If no relay can be reached, Larder sends it when one can. */
async function send(event: NostrEvent): Promise<void> {
  const { relays } = await db.broadcast(event, { routing: "outbox" });
  if (relays.length === 0 || relays.some(({ ok }) => ok !== false)) return;
  await db.discardUnpublished([event.id]);
  throw new Error(`The relays refused it: ${relays[0]!.reason}`);
}

/** The tags of a reply (NIP-10). */
function replyTags(parent: NostrEvent): string[][] {
  const root = rootOf(parent);
  const people = new Set([
    parent.pubkey,
    ...parent.tags.flatMap(([name, key]) => (name === "p" && /^[0-9a-f]{64}$/.test(key!) ? key! : [])),
  ]);
  people.delete(get(me)!);
  return [
    ...(root === parent.id ? [] : [["e", root, "", "root"]]),
    ["e", parent.id, "", root === parent.id ? "root" : "reply", parent.pubkey],
    ...[...people].map((key) => ["p", key]),
  ];
}

/** `onSigned` runs before the relays have answered. */
export async function post(content: string, parent: NostrEvent | undefined, onSigned: () => void): Promise<void> {
  const hashtags = [...content.matchAll(/(?<!\S)#([\p{L}\p{N}_]+)/gu)].map(([, word]) => ["t", word!.toLowerCase()]);
  const event = await sign({ kind: 1, content, tags: [...(parent ? replyTags(parent) : []), ...hashtags] });
  onSigned();
  await send(event);
}

export async function like({ id, pubkey, kind }: NostrEvent): Promise<void> {
  const people = pubkey === get(me) ? [] : [["p", pubkey]];
  await send(await sign({ kind: 7, content: "+", tags: [["e", id, "", pubkey], ...people, ["k", `${kind}`]] }));
}

/**
 * A follow list is replaced whole, so it is rewritten only from a complete answer: `strict` rejects with `Offline`
 * otherwise. The lock keeps two quick changes, from any tab, from starting with the same list.
 */
export const setFollowing = (pubkey: string, follows: boolean): Promise<void> =>
  navigator.locks.request("follow-list", async () => {
    const owner = get(me)!;
    const [list] = await db.load({ kinds: [3], authors: [owner] }, { routing: "outbox", strict: true });
    if (
      !list &&
      !confirm(
        "These relays have no follow list of yours. If you have one elsewhere, a new one replaces it. Start a new list?",
      )
    )
      return;
    if (owner !== get(me)) return;
    const others = (list?.tags ?? []).filter(([name, key]) => name !== "p" || key !== pubkey);
    const tags = follows ? [...others, ["p", pubkey]] : others;
    await send(
      await sign({
        kind: 3,
        tags,
        content: list?.content ?? "",
        created_at: Math.max(now(), (list?.created_at ?? 0) + 1),
      }),
    );
  });
