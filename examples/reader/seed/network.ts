/** A small Nostr network on loopback. Most notes are only on their authors' own relays, so the reader must route. */
import { npubEncode } from "nostr-tools/nip19";
import { author, type Author } from "../../../rig/events.ts";
import { seeded } from "../../../rig/random.ts";
import { startRelay, type TestRelay } from "../../../rig/relay/test-relay.ts";
import type { NostrEvent } from "../../../src/shared/api.ts";
import { ANSWERS, REPLIES, VISITORS, WRITERS } from "./accounts.ts";

export interface Member extends Author {
  name: string;
  /** Signs an event and puts it on the member's relays, and on those of the members that it tags. */
  publish(fields: Partial<NostrEvent>): NostrEvent;
}

export interface SeededNetwork {
  /** The first is the one that the reader is given. */
  relays: TestRelay[];
  writers: Member[];
  visitors: Member[];
  /** The query string that points the reader at this network and offers the demo accounts. */
  query: string;
  close(): Promise<void>;
}

const NOTES = 240;
const SECONDS_APART = 1500;
const NEW_NOTE_MS = 30_000;

const now = (): number => Math.floor(Date.now() / 1000);

/** With `isLively`, a writer posts a new note twice a minute. */
export async function startSeededNetwork({ isLively = false } = {}): Promise<SeededNetwork> {
  const random = seeded(1);
  const relays = await Promise.all([0, 1, 2].map(() => startRelay()));
  const relayOf = new Map<string, TestRelay>();
  const start = now() - (NOTES + 1) * SECONDS_APART;

  function join({ name, about }: { name: string; about: string }, relay: TestRelay): Member {
    const key = author(`reader ${name}`);
    relayOf.set(key.pubkey, relay);
    const profile = key.sign({ kind: 0, created_at: start, content: JSON.stringify({ name, about }) });
    const relayList = key.sign({ kind: 10002, created_at: start, tags: [["r", relay.url]] });
    for (const holder of new Set([relays[0]!, relay])) holder.add(profile, relayList);
    function publish(fields: Partial<NostrEvent>): NostrEvent {
      const event = key.sign({ created_at: now(), ...fields });
      const tagged = event.tags.flatMap(([name, value]) => (name === "p" && relayOf.get(value!)) || []);
      for (const holder of new Set(event.kind === 3 ? [relay] : [relay, ...tagged])) holder.add(event);
      return event;
    }
    return { ...key, name, publish };
  }

  const writers = WRITERS.map((account, i) => join(account, relays[i % relays.length]!));
  const visitors = VISITORS.map((account) => join(account, relays[0]!));
  const reference = (event: NostrEvent, marker: string): string[] => [
    "e",
    event.id,
    relayOf.get(event.pubkey)!.url,
    marker,
  ];

  function writeNote(index: number, created_at: number): NostrEvent {
    const { openings, remarks, hashtag } = WRITERS[index]!;
    const isTagged = random.chance(0.3);
    const content = `${random.pick(openings)} ${random.pick(remarks)}${isTagged ? ` #${hashtag}` : ""}`;
    return writers[index]!.publish({ created_at, content, tags: isTagged ? [["t", hashtag]] : [] });
  }

  function respond(note: NostrEvent, by: Member, replyChance: number): void {
    const people = [["p", note.pubkey]];
    const created_at = note.created_at + 60 + random.int(300);
    by.publish({ kind: 7, created_at, content: "+", tags: [["e", note.id], ...people] });
    if (!random.chance(replyChance)) return;
    const reply = by.publish({
      created_at: created_at + 30,
      content: random.pick(REPLIES),
      tags: [reference(note, "root"), ...people],
    });
    const tags = [reference(note, "root"), reference(reply, "reply"), ["p", by.pubkey]];
    const writer = writers.find(({ pubkey }) => pubkey === note.pubkey);
    if (random.chance(0.5)) writer?.publish({ created_at: created_at + 400, content: random.pick(ANSWERS), tags });
  }

  for (let i = 1; i <= NOTES; i++) {
    const index = random.int(writers.length);
    const note = writeNote(index, start + i * SECONDS_APART);
    for (const other of writers) if (other !== writers[index] && random.chance(0.25)) respond(note, other, 0.15);
  }
  visitors.forEach((visitor, i) => {
    const follows = VISITORS[i]!.follows.map((index) => writers[index]!);
    visitor.publish({ kind: 3, created_at: start, tags: follows.map(({ pubkey }) => ["p", pubkey]) });
    const hello = visitor.publish({
      created_at: now() - 9000,
      content: `Hello from ${visitor.name}. This is my first note.`,
    });
    respond(hello, follows[0]!, 1);
    const content = `Welcome, nostr:${npubEncode(visitor.pubkey)}! Have a look around.`;
    follows[1]!.publish({ created_at: now() - 4000, content, tags: [["p", visitor.pubkey]] });
  });

  const timer = isLively ? setInterval(() => writeNote(random.int(writers.length), now()), NEW_NOTE_MS) : undefined;
  const demoKeys = visitors.map(({ secret }) => ["demo", Buffer.from(secret).toString("hex")]);
  return {
    relays,
    writers,
    visitors,
    query: new URLSearchParams([["relay", relays[0]!.url], ...demoKeys]).toString(),
    async close() {
      clearInterval(timer);
      await Promise.all(relays.map((relay) => relay.close()));
    },
  };
}
