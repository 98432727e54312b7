/** The bounds on what one site can make Larder hold open. */
import { expect, test } from "vitest";
import { alice, bob, HOME, OUTBOX, relayList, startWorld, urlOf } from "./world.ts";

const NOTES = { kinds: [1] };
const relays = (from: number, length: number) => Array.from({ length }, (_, i) => urlOf(`r${from + i}`));
const namesOf = (results: PromiseSettledResult<unknown>[]) =>
  results.map((result) => (result.status === "rejected" ? result.reason.name : "done"));

test("loads that start together cannot pass the site's 40 relays", async () => {
  const { db, finish, dialled } = await startWorld();
  const loads = [0, 25].map((from) => db.load({ kinds: [0], authors: [alice.pubkey] }, { relays: relays(from, 25) }));
  expect(namesOf(await finish(Promise.allSettled(loads)))).toEqual(["done", "LimitExceeded"]);
  expect(dialled()).toHaveLength(26);
});

test("a listen that found no room for its relays gets them once another has ended", async () => {
  const { db, home, relay, follow, until, pass } = await startWorld();
  home.add(relayList(alice, ["a"]));
  relay("a").add(alice.sign());
  const others = [0, 20].map((from) => follow(db.listen(NOTES, { relays: relays(from, 20) })));
  await until(() => others.every(({ seen }) => seen.length > 0));
  const listen = follow(db.listen({ ...NOTES, authors: [alice.pubkey] }, OUTBOX));
  await until(() => listen.stateOf("home")?.state === "live");
  expect(listen.stateOf("a")).toBeUndefined();
  await others[0]!.end();
  await pass(2000);
  expect([listen.seen.at(-1)!.complete, await db.count(NOTES)]).toEqual([true, 1]);
});

test("listens that have ended, or that move to the user's new relays, do not count towards the 100", async () => {
  const { db, relay, engine, follow, until } = await startWorld();
  const open = (kind: number) => follow(db.listen({ kinds: [kind] }));
  const listens = Array.from({ length: 100 }, (_, i) => open(100 + i));
  await until(() => listens.every(({ seen }) => seen.length > 0));
  await listens.pop()!.end();
  expect((await db.listen({ kinds: [7] }).next()).done).toBe(false);
  relay("new");
  await engine().services.relays.dashboard.add(urlOf("new"));
  await until(() => listens[0]!.stateOf("new"));
  expect(listens.filter(({ stateOf }) => !stateOf("new"))).toHaveLength(0);
});

test("a site's queued broadcasts wait for at most 100 relays, also after a restart", async () => {
  const { db, openPage, finish, restart, pass, now } = await startWorld();
  const note = (content: string) => alice.sign({ content, created_at: now() });
  const queued = [0, 25, 50, 75].map((from) => note(`${from}`));
  for (const [i, event] of queued.entries()) await finish(db.broadcast(event, { relays: relays(25 * i, 25) }));
  await pass(1200);
  restart();
  const more = { relays: relays(100, 1) };
  await expect(finish(db.broadcast(note("refused"), more))).rejects.toMatchObject({ name: "LimitExceeded" });
  expect(await db.unpublished()).toHaveLength(4);

  await finish(db.broadcast(note("to relays that count already"), { relays: [HOME, ...relays(30, 5)] }));
  await finish(openPage("https://other.example").broadcast(note("of another site"), more));
  await db.discardUnpublished([queued[0]!.id]);
  await finish(db.broadcast(note("now there is room"), more));
});

test("near that bound a reply still reaches its author's relays, and those of the others once there is room", async () => {
  const { db, home, relay, finish, until, restart, now } = await startWorld();
  home.add(relayList(alice, ["a"]), relayList(bob, ["b"]));
  const [, b] = [relay("a"), relay("b")];
  const queued = [0, 1, 2].map((i) => alice.sign({ content: `${i}`, created_at: now() }));
  for (const [i, event] of queued.entries()) await finish(db.broadcast(event, { relays: relays(30 * i, 30) }));
  const result = await finish(db.broadcast(alice.sign({ created_at: now(), tags: [["p", bob.pubkey]] }), OUTBOX));
  expect(result.relays).toEqual([
    { url: HOME, ok: true },
    { url: urlOf("a"), ok: true },
  ]);
  await db.discardUnpublished([queued[0]!.id]);
  restart();
  await until(() => b.events().length === 1);
});
