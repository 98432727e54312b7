import { createServer } from "node:http";
import { naddrEncode, neventEncode, noteEncode, npubEncode } from "nostr-tools/nip19";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { author, bulkAuthor } from "../../rig/events.ts";
import { answer, fill, press, sees } from "../support/pages.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

const [many, few] = [bulkAuthor("many"), author("few")];
// Three a second, so that pages end in the middle of one.
const notes = Array.from({ length: 450 }, (_, i) =>
  many.sign({
    created_at: 1_700_000_000 - Math.floor(i / 3),
    tags: [["t", i % 2 ? "PlumJam" : "plumjam"]],
    content: `Note ${i}.`,
  }),
);
const article = few.sign({ kind: 30023, created_at: 1_600_000_000, tags: [["d", "a:b"]], content: "On marmalade" });
const profile = few.sign({
  kind: 0,
  created_at: 1_600_000_001,
  content: `{"name":"Sample writer","about":"Keeps bees"}`,
});
let device, page;

const add = (...events) => device.dashboard.events.addTexts(events.map((event) => JSON.stringify(event)));
const rows = () => page.$$eval(".viewport .preview", (all) => all.map((row) => row.textContent));
const scrollTo = (top) => page.$eval(".viewport", (list, to) => list.scrollTo(0, to), top);

async function openOnly(search, text) {
  await fill(page, "Search events", search);
  await expect.poll(rows).toEqual([expect.stringContaining(text)]);
  await page.click(".viewport button");
}

beforeAll(async () => {
  device = await startDevice();
  await add(...notes, article, profile);
  page = await device.openExtension("extension/dashboard.html#events");
});
afterAll(() => device?.close());

test("the list reaches its end in order, while drawing only a window of it", async () => {
  await sees(page, "452 events");
  await expect.poll(() => scrollTo(1e6).then(rows)).toContain("On marmalade");
  const drawn = await page.$$eval(".viewport li", (all) =>
    all.map((row) => [row.ariaPosInSet, row.querySelector(".preview").textContent]),
  );
  const stored = await device.dashboard.events.query([{ kinds: [1] }]);
  expect(drawn.length).toBeLessThan(60);
  expect(drawn.at(-1)[0]).toBe("452");
  for (const [position, text] of drawn.slice(0, -2)) expect(text).toBe(stored[position - 1].content);
  await sees(page, "Sample writer");
});

test("a new event waits while the user reads further down, and appears live at the top", async () => {
  const before = await rows();
  await add(many.sign({ created_at: 1_700_000_100, content: "Newer" }));
  await sees(page, "Show the newest");
  expect(await rows()).toEqual(before);
  await press(page, "Show the newest");
  await expect.poll(async () => (await rows())[0]).toBe("Newer");
  await add(many.sign({ created_at: 1_700_000_200, content: "Newest" }));
  await expect.poll(async () => (await rows())[0]).toBe("Newest");
});

test("the keyboard moves through the list, opens an event and comes back", async () => {
  await page.focus(`.viewport [tabindex="0"]`);
  for (const key of ["Home", "ArrowDown"]) await page.keyboard.press(key);
  const focused = () => page.evaluate(() => document.activeElement.querySelector(".preview")?.textContent);
  await expect.poll(focused).toBe("Newer");
  await page.keyboard.press("Enter");
  await sees(page, "Raw JSON");
  await page.keyboard.press("Escape");
  await sees(page, "Raw JSON", false);
  expect(await page.evaluate(() => document.activeElement.matches(".viewport button"))).toBe(true);
  expect(await focused()).toBe("Newer");
});

test.each([
  ["a word", "marmal", ["On marmalade"]],
  ["a name", "Sample writer", ["Keeps bees"]],
  ["a link to a note", `https://client.example/e/${noteEncode(notes[6].id)}`, ["Note 6."]],
  ["a note", noteEncode(notes[7].id), ["Note 7."]],
  ["an nevent", `nostr:${neventEncode({ id: notes[8].id })}`, ["Note 8."]],
  ["an naddr", naddrEncode({ kind: 30023, pubkey: few.pubkey, identifier: "a:b" }), ["On marmalade"]],
  ["a hex id", notes[9].id, ["Note 9."]],
  ["an npub", npubEncode(few.pubkey), [expect.any(String), "On marmalade"]],
  ["a JSON filter", `{"kinds":[1],"limit":2}`, ["Newest", "Newer"]],
])("%s finds its events", async (_, search, expected) => {
  await fill(page, "Search events", search);
  await expect.poll(rows).toEqual(expected);
});

test("a topic finds its tag in any case, and reaches its oldest note", async () => {
  await fill(page, "Search events", "#plumjam");
  await sees(page, "450 events");
  await expect.poll(() => scrollTo(1e6).then(rows)).toContain("Note 449.");
  expect(await page.$eval(".viewport li:last-child", (row) => row.ariaPosInSet)).toBe("450");
});

test("an event shows the relays that it was seen on", async () => {
  await openOnly(notes[3].id, "Note 3.");
  await sees(page, "No relay is known to have this event.");
  const site = await serveSite();
  const app = await device.openAllowed(site.origin);
  await app.evaluate((note) => nostrdb.add(note, { relay: "wss://name:secret@relay.example.com/?key=1" }), notes[3]);
  await Promise.all([app.close(), site.close()]);
  await page.bringToFront();
  await sees(page, "Seen on relay.example.com.");
  await press(page, "Close");
});

test("a bad filter is explained, with no stale results beside it", async () => {
  await fill(page, "Search events", `{"kinds":"all"}`);
  await page.waitForSelector("[role=alert]");
  expect(await rows()).toEqual([]);
});

test("an event is shown raw and removed, and its author protected, banned and let in again", async () => {
  const { events } = device.dashboard;
  await openOnly(notes[0].id, "Note 0.");
  await press(page, "Raw JSON");
  await sees(page, notes[0].sig);
  await press(page, "Remove event");
  await sees(page, "Nothing here matches");
  expect(await events.count([{ ids: [notes[0].id] }])).toBe(0);
  await press(page, "Undo");
  await expect.poll(rows).toEqual(["Note 0."]);

  await openOnly(article.id, "On marmalade");
  await press(page, "Protect author");
  await expect.poll(events.settings).toMatchObject({ protectedAuthors: [few.pubkey] });
  await press(page, "Ban author");
  await press(page, "Ban and remove");
  await sees(page, "Nothing here matches");
  expect(await events.settings()).toMatchObject({ protectedAuthors: [], bannedAuthors: [few.pubkey] });

  await press(page, "Protected and banned authors");
  await press(page, "Lift ban…");
  await sees(page, "Nobody so far.");
  await press(page, "Close");
});

describe("markup from outside", () => {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    response.writeHead(404).end();
  });
  const planted = (target) => target.$$eval("#planted, iframe", (all) => all.length);
  let origin, markup, relay, site;

  beforeAll(async () => {
    await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
    origin = `http://127.0.0.1:${server.address().port}`;
    markup = `<img id=planted src=${origin}/m>`;
    [relay, site] = await Promise.all([startRelay(), serveSite()]);
  });
  afterAll(async () => {
    server.close().closeAllConnections();
    await Promise.all([relay?.close(), site?.close()]);
  });

  test("in a relay's notice, a namespace and a value, it shows as text", async () => {
    await device.dashboard.signer.create({});
    await device.dashboard.relays.add(relay.url);
    const app = await device.open(site.origin);
    // A namespace cannot hold a slash.
    const name = "<img id=planted src=x>";
    const published = app.evaluate((space, value) => nostrdb.namespace(space).publish("value", value), name, markup);
    expect(await answer(device, "Allow")).toContain(name);
    await published;

    await press(page, "Relays");
    await expect
      .poll(() => (relay.sendRaw(JSON.stringify(["NOTICE", markup])), device.dashboard.relays.list()))
      .toMatchObject([{ notice: markup }]);
    await sees(page, markup);
    expect(await planted(page)).toBe(0);
    await press(page, "Sites");
    await sees(page, name);
    expect(await planted(page)).toBe(0);
    await press(page, "App data");
    await press(page, "View value");
    await sees(page, name);
    await sees(page, markup);
    expect(await planted(page)).toBe(0);
    await press(page, "Close");
  });

  test("in a note and a profile's name, it shows as text, and an image loads only when asked for", async () => {
    const stranger = author("markup");
    const content = `${markup} javascript://example.com/%0aalert(1) #[0] :smile: ${origin}/asked.png`;
    const note = stranger.sign({
      content,
      tags: [
        ["p", "<b>"],
        ["emoji", "smile", `${origin}/emoji.png`],
      ],
    });
    await add(
      note,
      stranger.sign({ kind: 0, content: JSON.stringify({ name: markup, picture: `${origin}/face.png` }) }),
    );
    await press(page, "Events");
    await openOnly(note.id, content);
    await expect.poll(() => page.$eval("dialog h2", (name) => name.textContent)).toBe(markup);
    await sees(page, markup);
    expect(await planted(page)).toBe(0);
    expect(await page.$$eval("dialog a", (links) => links.map((link) => link.protocol))).toEqual(["http:", "http:"]);

    await press(page, "Load image from…");
    await sees(page, "The image did not load.");
    expect(requests).toEqual(["/asked.png"]);
  });
});
