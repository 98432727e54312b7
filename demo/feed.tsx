/** @jsxImportSource react */
import { finalizeEvent, generateSecretKey } from "nostr-tools/pure";
import { useActionState, type ReactNode } from "react";
import type { NostrDB, NostrEvent } from "../src/client/index.ts";
import { useEvents, useProfile } from "../src/client/react.ts";

/** Larder signs nothing for a page, so the demo has a key of its own, which ends with the tab. */
const secretKey = generateSecretKey();
let lastSecond = 0;

function sign(kind: number, content: string): NostrEvent {
  // Notes of one second would be ordered by id.
  lastSecond = Math.max(lastSecond + 1, Math.floor(Date.now() / 1000));
  return finalizeEvent({ kind, content, tags: [], created_at: lastSecond }, secretKey);
}

const ownProfile = sign(0, JSON.stringify({ name: `A tab at ${location.host}` }));

function Note({ db, event }: { db: NostrDB; event: NostrEvent }): ReactNode {
  const { profile } = useProfile(event.pubkey, { db });
  return (
    <li>
      <strong>{profile?.name ?? event.pubkey.slice(0, 8)}</strong>
      <time>{new Date(event.created_at * 1000).toLocaleTimeString()}</time>
      <p>{event.content}</p>
    </li>
  );
}

export function Feed({ db }: { db: NostrDB }): ReactNode {
  const { events, loading, error } = useEvents({ kinds: [1], limit: 30 }, { db });
  const [refusal, post] = useActionState(async (_: string | undefined, form: FormData) => {
    try {
      const [, note] = await db.addMany([ownProfile, sign(1, form.get("note") as string)]);
      return note?.reason;
    } catch (failure) {
      return (failure as Error).message;
    }
  }, undefined);
  const problem = error?.message ?? refusal;

  return (
    <section>
      <h2>Live feed</h2>
      <p className="hint">From the event store. With the extension, every site that you allow shares it.</p>
      <form action={post}>
        <input name="note" aria-label="Note" placeholder="Write a note" autoComplete="off" required />
        <button>Post</button>
      </form>
      {problem && <p role="alert">{problem}</p>}
      {events.length === 0 && (
        <p className="hint">{loading ? "Waiting for Larder…" : "No notes that this site may see."}</p>
      )}
      <ul id="feed">
        {events.map((event) => (
          <Note key={event.id} db={db} event={event} />
        ))}
      </ul>
    </section>
  );
}
