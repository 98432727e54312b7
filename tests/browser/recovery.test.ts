import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { browserName, startDevice, type Device } from "../../rig/browser/device.ts";
import { author, bulkAuthor } from "../../rig/events.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";

let device: Device;
let site: TestSite;

beforeAll(async () => {
  [device, site] = await Promise.all([
    startDevice(),
    serveSite({
      "/isolated": { body: "<body>", headers: { "cross-origin-embedder-policy": "require-corp" } },
      "/strict": { body: "<body>", headers: { "content-security-policy": "default-src 'none'" } },
    }),
  ]);
});
afterAll(() => Promise.all([device.close(), site.close()]));

function notesOf(name: string, length: number) {
  const { sign, pubkey } = bulkAuthor(name);
  const events = Array.from({ length }, (_, i) => sign({ created_at: (i * 7919) % length, content: `note ${i}` }));
  return { events, filter: { authors: [pubkey] }, ids: events.map(({ id }) => id) };
}

/** Keeps in `streamed` what a subscription yields, and in `held` what a `changes` stream says is stored. */
function follow(page: Page, filter: object) {
  return inPage(
    page,
    `Object.assign(window, { streamed: [], held: new Set() });
     void (async () => { for await (const { id } of db.subscribe(filter)) streamed.push(id) })();
     void (async () => { for await (const { added, removed } of db.changes(filter)) {
       for (const id of removed) held.delete(id);
       for (const { id } of added) held.add(id);
     } })();
     await db.count({});`,
    { filter },
  );
}

test("calls and streams go on, with no gap and no repeat, when the worker is stopped under them", async () => {
  const { events, filter, ids } = notesOf("stops", 4000);
  const [reader, writer] = [await device.openAllowed(site.origin), await device.open(site.origin)];
  await follow(reader, filter);
  await inPage(
    writer,
    "window.done = 0; window.all = Promise.all(events.map((e) => db.add(e).finally(() => done++)))",
    { events },
  );
  for (const progress of [1, 1500]) {
    await writer.waitForFunction(`done >= ${progress}`, { polling: 10 });
    await device.stopWorker();
  }
  expect(await inPage(writer, "return [...new Set(await all)]")).toEqual([true]);
  await expect.poll(() => reader.evaluate("[streamed.length, held.size]")).toEqual([4000, 4000]);
  expect(await reader.evaluate("streamed.toSorted()")).toEqual(ids.toSorted());
  await Promise.all([reader.close(), writer.close()]);
});

test("open streams start no worker once an idle one has stopped, and still get later events, ephemeral ones too", async () => {
  const { sign, pubkey } = author("idle");
  const events = [sign({ kind: 20001 }), sign({ kind: 1 })];
  const [writer, reader] = [await device.openAllowed(site.origin), await device.open(site.origin)];
  await reader.evaluate(`addEventListener("larder:open", ({ detail }) =>
    addEventListener("larder:down:" + detail, (event) => (window.last = event.detail)))`);
  // One call, so that the page stays on the bridge, where the test hears what the worker says.
  await inPage(
    reader,
    "window.streamed = []; db.subscribe({ authors: [pubkey] }, { event: ({ id }) => streamed.push(id) })",
    { pubkey },
  );
  await expect.poll(() => reader.evaluate("window.last")).toBe("!idle");
  await device.stopWorker();
  await expect.poll(() => reader.evaluate("window.last")).toBe("!lost");
  expect(await device.workerRuns()).toBe(false);
  await inPage(writer, "for (const event of events) await db.add(event)", { events });
  await expect.poll(() => reader.evaluate("streamed")).toEqual(events.map(({ id }) => id));
  await Promise.all([reader.close(), writer.close()]);
});

test("a page that returns from the back/forward cache gets what it missed, removals included", async () => {
  const { events, filter, ids } = notesOf("cache", 4);
  const [writer, page] = [await device.openAllowed(site.origin), await device.open(site.origin)];
  await inPage(writer, "await db.addMany(events)", { events: events.slice(0, 2) });
  await follow(page, filter);
  await expect.poll(() => page.evaluate("held.size")).toBe(2);
  await page.evaluate(`addEventListener("pageshow", (e) => (window.restored = e.persisted))`);
  // Chrome caches no page while the direct channel's frame is in it.
  await expect.poll(() => page.evaluate("document.documentElement.children.length")).toBe(2);
  await page.goto(`${site.origin}/elsewhere`);
  await inPage(writer, "await db.add(events[2]); await db.remove({ ids: [events[0].id] })", { events });
  await page.evaluate("history.back()");
  const state = () => page.evaluate("[window.restored, [...held].sort(), streamed.toSorted()]").catch(() => []);
  await expect.poll(state).toEqual([true, ids.slice(1, 3).sort(), ids.slice(0, 3).sort()]);
  await inPage(page, "await db.add(events[3])", { events });
  await expect.poll(() => page.evaluate("streamed.toSorted()")).toEqual(ids.toSorted());
  await Promise.all([page.close(), writer.close()]);
});

test("a busy page can add an event as it leaves for the back/forward cache", async () => {
  const { events, filter } = notesOf("leaving", 1);
  const page = await device.openAllowed(site.origin);
  await inPage(
    page,
    `for (let i = 0; i < 3; i++) await db.count({});
     addEventListener("pagehide", () => db.add(events[0]));`,
    { events },
  );
  await expect.poll(() => page.evaluate("document.documentElement.children.length")).toBe(2);
  await page.goto(`${site.origin}/elsewhere`);
  await expect.poll(() => device.dashboard.events.count([filter])).toBe(1);
  await page.close();
});

test("malformed messages get an error or nothing, and disturb neither this page nor another", async () => {
  const { events, filter } = notesOf("noise", 1);
  const other = await device.openAllowed(site.origin);
  await follow(other, filter);
  const page = await device.open(site.origin);
  const replies = await inPage(
    page,
    `let channel;
     addEventListener("larder:open", (event) => (channel = event.detail));
     await db.count({});
     const replies = [];
     addEventListener("larder:down:" + channel, (event) => replies.push(...JSON.parse(event.detail)));
     const frames = [5, {}, "{", "null", "[null, 1, [], ['x']]", "+[", "=", "[".repeat(1e5),
       '[[901,"constructor",[]],[902,"__proto__",[]],[903,"query",{}],[904,"clear",[]],[905,"addMany",[7]]]',
       '[[906,"subscribe",[{},"x",[1]]],[907,"publish",[null,"c","{"]],[908,"mapWrite",[null,"m",{},"k"]]]'];
     for (const detail of frames) dispatchEvent(new CustomEvent("larder:up:" + channel, { detail }));
     await db.add(events[0]);
     return replies.filter(([id]) => id > 900).map(([id, type, { name }]) => [id, type, name]).sort();`,
    { events },
  );
  const names = [...Array(6).fill("InvalidArgument"), "InvalidPayload", "InvalidArgument"];
  expect(replies).toEqual(names.map((name, i) => [901 + i, "error", name]));
  await expect.poll(() => other.evaluate("streamed")).toEqual([events[0]!.id]);
  await Promise.all([page.close(), other.close()]);
});

test("every acknowledged event survives killing the browser in the middle of an ingest", async () => {
  const { events, filter } = notesOf("kill", 12_000);
  const page = await device.openAllowed(site.origin);
  await inPage(page, "window.acked = []; for (const e of events) db.add(e).then((ok) => ok && acked.push(e.id))", {
    events,
  });
  await page.waitForFunction("acked.length >= 3000", { polling: 5 });
  const acked = await inPage<string[]>(page, "return acked");
  await device.restart("kill");
  const reopened = await device.open(site.origin);
  const [stored, total] = await inPage(
    reopened,
    "return [(await db.query({ ids: acked })).length, await db.count(filter)]",
    { acked, filter },
  );
  expect(stored).toBe(acked.length);
  expect(total).toBeLessThan(events.length);
});

test("after an update, open streams and new calls reject with Disconnected, and a reload finds the data", async () => {
  const { events, filter } = notesOf("update", 1);
  const page = await device.openAllowed(site.origin);
  await inPage(
    page,
    "await db.add(events[0]); const s = db.changes(filter); await s.next(); window.waiting = s.next(); waiting.catch(() => {})",
    { events, filter },
  );
  await device.update();
  expect(await failureOf(page, "waiting")).toBe("Disconnected");
  for (const call of ["db.query({})", "db.add({})", "db.fetch('x')", "db.subscribe({}).next()"]) {
    expect(await failureOf(page, call)).toBe("Disconnected");
  }
  await page.reload();
  expect(await inPage(page, "return db.query(filter)", { filter })).toEqual(events);
});

test.skipIf(browserName !== "chromium").each(["/", "/isolated", "/strict"])(
  "a busy page at %s moves to a direct channel, which leaves nothing in the page and carries its calls",
  async (path) => {
    const page = await device.openAllowed(site.origin + path);
    const control = await device.openExtension("extension/icons/32.png");
    // Every listener of the extension hears the runtime port, and none hears a direct channel.
    await control.evaluate(
      `window.heard = []; chrome.runtime.onConnect.addListener((port) => port.onMessage.addListener((m) => heard.push(m)))`,
    );
    await inPage(page, "for (let i = 0; i < 3; i++) await db.count({})");
    await expect.poll(() => control.evaluate("heard.at(-1)")).toBe("!switch");
    expect(
      await inPage(
        page,
        "return [await db.count({ ids: [] }), document.documentElement.children.length, frames.length]",
      ),
    ).toEqual([0, 2, 0]);
    const { sign, pubkey } = author(`direct channel ${path}`);
    const events = [3, 2, 1].map((created_at) => sign({ created_at, content: "é🌱".repeat(60_000) }));
    expect(
      await inPage(page, "await db.addMany(events); return db.query({ authors: [pubkey] })", { events, pubkey }),
    ).toEqual(events);
    expect(await control.evaluate("heard.at(-1)")).toBe("!switch");
    await Promise.all([page.close(), control.close()]);
  },
);

test.skipIf(browserName !== "chromium")("a page that never pauses gets its direct channel too", async () => {
  const page = await device.openAllowed(site.origin);
  const control = await device.openExtension("extension/icons/32.png");
  await control.evaluate(
    `chrome.runtime.onConnect.addListener((port) => port.onMessage.addListener((m) => (window.heard = m)))`,
  );
  await inPage(page, "window.asking = (async () => { while (!window.isDone) await db.count({ ids: [] }) })()");
  await expect.poll(() => control.evaluate("window.heard")).toBe("!switch");
  await inPage(page, "window.isDone = true; await asking");
  await Promise.all([page.close(), control.close()]);
});
