import { expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { startHost } from "./host.ts";

const people = Array.from({ length: 120 }, (_, i) => author(`person ${i}`));
const profiles = people.map((person) => person.sign({ kind: 0, content: "{}" }));
const follows = people[0]!.sign({ kind: 3 });
const note = people[0]!.sign({ kind: 1, created_at: 100 });
const NOBODY = "0".repeat(64);

async function filledPage() {
  const host = await startHost();
  const page = await host.allowed("https://app.example");
  await page.db.addMany([...profiles, follows, note]);
  page.wire.sent.length = 0;
  return { ...page, calls: () => JSON.parse(`[${page.wire.sent.join()}]`).flat().length };
}

test("a screen's lookups become a few calls, and each gets its own answer", async () => {
  const { db, calls } = await filledPage();
  const answers = await Promise.all([
    db.event(note.id),
    db.query([{ ids: [NOBODY] }]),
    db.replaceable(3, follows.pubkey),
    db.replaceable(3, people[1]!.pubkey),
    ...people.map(({ pubkey }) => db.query({ kinds: [0], authors: [pubkey], limit: 1 })),
  ]);
  expect(answers).toEqual([note, [], follows, undefined, ...profiles.map((profile) => [profile])]);
  expect(calls()).toBe(4);
});

test("two callers never share an event's object", async () => {
  const { db } = await filledPage();
  const [first, second] = await Promise.all([db.event(note.id), db.event(note.id)]);
  expect(second).toEqual(note);
  expect(second!.tags).not.toBe(first!.tags);
});

test("any further condition holds, and a wrong filter fails alone", async () => {
  const { db } = await filledPage();
  const [ids, authors] = [[note.id], [note.pubkey]];
  const asked = [
    [{ ids }, [note]],
    [{ ids: [note.id.toUpperCase()] }, [note]],
    [{ ids, limit: 0 }, []],
    [{ ids, kinds: [7] }, []],
    [{ ids, authors: [NOBODY] }, []],
    [{ ids, since: 101 }, []],
    [{ kinds: [0], authors, "#t": ["x"] }, []],
    [{ kinds: [1], authors }, [note]],
    [{ ids: [1] }, "InvalidFilter"],
    [{ ids, limit: "1" }, "InvalidFilter"],
    [{ ids, kinds: null }, "InvalidFilter"],
    [{ ids: null, kinds: [0], authors }, "InvalidFilter"],
    [{ kinds: ["0"], authors }, "InvalidFilter"],
  ];
  const answers = await Promise.all(asked.map(([filter]) => db.query(filter as never).catch(({ name }) => name)));
  expect(answers).toEqual(asked.map(([, answer]) => answer));
});

test("joined lookups are sent again to a new worker, and later ones go by themselves", async () => {
  const { db, loseWorker } = await filledPage();
  const first = db.event(note.id);
  await Promise.resolve();
  loseWorker();
  expect(await Promise.all([first, db.event(follows.id)])).toEqual([note, follows]);
});
