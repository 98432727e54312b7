import { expect, test, vi } from "vitest";
import { author } from "../../../rig/events.ts";
import { EVENTS, outcomeOf, settle, startHost } from "../calls/host.ts";

const note = author("a").sign();
const site = { origin: "https://app.example" };
const frameOf = (name: string) => ({ origin: `https://${name}.example`, top: site.origin });

test("reads wait at the window, answer as if blocked once the user is back at the page, and writes go on waiting", async () => {
  const host = await startHost();
  await host.worker.engine.store.add([note]);
  const { db, tab } = host.openPage(site);
  const other = author("b").sign({ kind: 7 });
  const [read, write, stream, request] = [
    db.count({}),
    db.add(other),
    db.subscribe({ kinds: [1] }).next(),
    db.requestAccess(),
  ];
  const synced = db.fetch("settings").catch((error) => error.name);
  await vi.waitFor(async () => expect(await host.worker.sites.questions()).toHaveLength(2));
  host.focus(tab);
  host.clock.advance(400);
  host.focus(999);
  expect([await outcomeOf(read), await outcomeOf(synced)]).toEqual(["waiting", "waiting"]);

  host.focus(tab);
  expect([await read, await synced]).toEqual([0, "PermissionDenied"]);
  const later = [
    db.query({}),
    db.event(note.id),
    db.load({}),
    db.lookup("a"),
    db.sources([note.id]),
    db.unpublished(),
    db.access(),
  ];
  expect(await Promise.all(later)).toEqual([[], undefined, [], [], [{ relays: [], seenAt: null }], [], "unasked"]);
  expect(await Promise.all([write, stream, request].map(outcomeOf))).toEqual(Array(3).fill("waiting"));
  expect(host.windows.size).toBe(1);

  await host.answer(true);
  expect([await write, (await stream).value, await request, await db.count({})]).toEqual([true, note, "allowed", 2]);
  // The next window has the user's attention again.
  expect([host.windows.size, await outcomeOf(db.getPubkey())]).toEqual([1, "waiting"]);
});

test("a question that was left open stays so across a stop of the worker", async () => {
  const host = await startHost();
  const page = host.openPage(site);
  const first = page.db.count({});
  await settle();
  host.clock.advance(400);
  host.focus(page.tab);
  await first;
  await host.restart(page.loseWorker);
  expect([await page.db.count({}), host.windows.size]).toEqual([0, 1]);
});

test("requestAccess asks once, and gives the answer that stands", async () => {
  const host = await startHost();
  const { db } = host.openPage(site);
  const asked = db.requestAccess();
  await settle();
  await host.answer(false);
  expect([await asked, await db.requestAccess(), host.windows.size]).toEqual(["blocked", "blocked", 0]);
});

test("the frames of a tab are asked about one at a time, and no question outlives the tab", async () => {
  const host = await startHost();
  const calls = ["a", "b", "c", "d"].map((name) => host.openPage(frameOf(name), 500).db.count({}));
  void host.openPage({ origin: "https://elsewhere.example" }).db.count({});
  await settle();
  expect(host.windows.size).toBe(2);
  await host.answer(true);
  expect([await calls[0], await outcomeOf(calls[1]!), host.windows.size]).toEqual([0, "waiting", 2]);
  host.closeTab(500);
  await settle();
  expect(await host.worker.sites.questions()).toMatchObject([{ site: { origin: "https://elsewhere.example" } }]);
  await host.answer(false);
  expect([host.windows.size, host.isWatchingTabs()]).toEqual([0, false]);
});

test("a window stays while another tab of its site waits, and closes even if the worker missed that tab's end", async () => {
  const host = await startHost();
  const [a, b] = [host.openPage(site), host.openPage(site)];
  void Promise.all([a.db.count({}), b.db.count({})]);
  await settle();
  host.closeTab(a.tab);
  await settle();
  expect(host.windows.size).toBe(1);
  await host.restart(() => host.closeTab(b.tab));
  await settle();
  expect([host.windows.size, await host.worker.sites.list()]).toEqual([0, []]);
});

test("a reload keeps the window, and leaving the site closes it", async () => {
  const host = await startHost();
  async function visit(origin: string) {
    const page = host.openPage({ origin }, 500);
    void page.db.count({});
    await settle();
    return page;
  }
  const first = await visit(site.origin);
  const shown = [...host.windows];
  first.unload();
  await visit(site.origin);
  host.clock.advance(5000);
  await settle();
  expect([...host.windows]).toEqual(shown);

  const next = await visit("https://next.example");
  expect(await host.worker.sites.questions()).toMatchObject([{ site: { origin: "https://next.example" } }]);
  next.unload();
  await settle();
  host.clock.advance(5000);
  await settle();
  expect(host.windows.size).toBe(0);
});

test("each container is asked about, and keeps its own answer", async () => {
  const host = await startHost();
  const plain = await host.allowed(site.origin);
  const { db } = host.openPage({ ...site, container: "firefox-container-2" });
  const asked = db.requestAccess();
  await settle();
  await host.answer(false);
  expect([await asked, await plain.db.access()]).toEqual(["blocked", "allowed"]);
});

test("a site allowed under 1.0.0 sees personal events until the user says otherwise, and no new one does", async () => {
  const host = await startHost();
  const old = (origin: string, state: string) => [
    `${origin} events`,
    { site: { origin }, scope: EVENTS, state, decidedAt: 1, lastUsedAt: null },
  ];
  const grants = Object.fromEntries([old("https://old.example", "allowed"), old("https://blocked.example", "blocked")]);
  await host.platform.setting("grants", {}).update(() => grants);
  await host.restart();
  const boxes = async () =>
    Object.fromEntries((await host.worker.sites.list()).map((g) => [new URL(g.site.origin).host, g.seesPersonal]));
  // A use rewrites the record.
  await host.openPage({ origin: "https://old.example" }).db.count({});
  host.clock.advance(2000);
  await host.allowed("https://blocked.example");
  void host.openPage(site).db.count({});
  await settle();
  await host.answer(true);
  await host.restart();
  expect(await boxes()).toEqual({ "old.example": true, "blocked.example": false, "app.example": false });
  await host.allowed("https://old.example", false);
  await host.allowed(site.origin, true);
  await host.restart();
  expect(await boxes()).toEqual({ "old.example": false, "blocked.example": false, "app.example": true });
  await host.worker.sites.set(site, EVENTS, "blocked");
  await host.allowed(site.origin);
  expect(await boxes()).toMatchObject({ "app.example": false });
});
