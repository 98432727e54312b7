/** @jsxImportSource react */
import { finalizeEvent, generateSecretKey } from "nostr-tools/pure";
import { useActionState, useEffect, useState, type ReactNode } from "react";
import type { NostrEvent } from "../src/client/index.ts";
import { useEvents, useProfile } from "../src/client/react.ts";
import { db } from "./open-store.ts";

/** Larder signs nothing for a page, so the demo has a key of its own, which ends with the tab. */
const secretKey = generateSecretKey();
let lastSecond = 0;

function sign(kind: number, content: string): NostrEvent {
  // Notes of one second would be ordered by id.
  lastSecond = Math.max(lastSecond + 1, Math.floor(Date.now() / 1000));
  return finalizeEvent({ kind, content, tags: [], created_at: lastSecond }, secretKey);
}

const ownProfile = sign(0, JSON.stringify({ name: `A tab at ${location.host}` }));

function Note({ event, isDraft }: { event: NostrEvent; isDraft: boolean }): ReactNode {
  const { profile } = useProfile(event.pubkey);
  return (
    <li>
      <strong>{profile?.name ?? event.pubkey.slice(0, 8)}</strong>
      {isDraft && <span className="badge">Draft</span>}
      <time>{new Date(event.created_at * 1000).toLocaleTimeString()}</time>
      <p>{event.content}</p>
    </li>
  );
}

export function Feed(): ReactNode {
  const { events, loading, error } = useEvents({ kinds: [1], limit: 30 });
  const [drafts, setDrafts] = useState(new Set<string>());
  useEffect(() => {
    // The feed shows any error of the store.
    db.unpublished().then(
      (all) => setDrafts(new Set(all.map(({ event }) => event.id))),
      () => {},
    );
  }, [events]);
  const [refusal, post] = useActionState(async (_: string | undefined, form: FormData) => {
    try {
      await db.add(ownProfile);
      const [note] = await db.addMany([sign(1, form.get("note") as string)], { unpublished: form.has("draft") });
      return note?.reason;
    } catch (failure) {
      return (failure as Error).message;
    }
  }, undefined);
  const problem = error?.message ?? refusal;

  return (
    <section>
      <h2>Live feed</h2>
      <p className="hint">
        From the event store. With the extension, every site that you allow shares it, except for drafts.
      </p>
      <form className="row" action={post}>
        <input name="note" aria-label="Note" placeholder="Write a note" autoComplete="off" required />
        <button>Post</button>
        <button name="draft" value="yes">
          Save draft
        </button>
      </form>
      {problem && <p role="alert">{problem}</p>}
      {events.length === 0 && (
        <p className="hint">{loading ? "Waiting for Larder…" : "No notes that this site may see."}</p>
      )}
      <ul id="feed">
        {events.map((event) => (
          <Note key={event.id} event={event} isDraft={drafts.has(event.id)} />
        ))}
      </ul>
    </section>
  );
}
