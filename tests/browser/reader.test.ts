/** The example reader, built from the packed package, as one visitor uses it from the first visit to the log-out. */
import axe from "axe-core";
import { npubEncode } from "nostr-tools/nip19";
import type { Page } from "puppeteer-core";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { launchExample, type RunningExample } from "../../examples/launch.ts";
import { startSeededNetwork, type Member, type SeededNetwork } from "../../examples/reader/seed/network.ts";
import { bundle } from "../../rig/browser/bundle.ts";
import { startProfile, type Profile } from "../../rig/browser/profile.ts";
import { secretOf } from "../support/embedded.ts";

let network: SeededNetwork;
let reader: RunningExample;
let profile: Profile;
let page: Page;
let first: Member;
let second: Member;
const faults: string[] = [];

async function open(url: string) {
  const opened = await profile.open(`${url}?${network.query}`);
  opened.on("pageerror", (error) => faults.push(String(error)));
  return opened;
}

/** Injects a NIP-07 signer after the app has started, as extensions may. */
async function injectSigner(member: Member) {
  const source = await bundle("rig/browser/test-signer.ts");
  await page.evaluate(`import(URL.createObjectURL(new Blob([${JSON.stringify(source)}], { type: "text/javascript" })))
    .then(({ testSigner }) => { window.nostr = testSigner("${secretOf(member)}"); })`);
}

beforeAll(async () => {
  [network, reader, profile] = await Promise.all([startSeededNetwork(), launchExample("reader"), startProfile()]);
  [first, second] = network.visitors;
  page = await open(reader.url);
});
afterAll(() => Promise.all([network, reader, profile].map((part) => part.close())));

/** Scrolling needs a tab that is being drawn. The end of a list says whether it waits for the store, relays or a scroll. */
const PAGE_STATE = `(async () => {
  const end = document.querySelector(".empty");
  const within = (start) => new Promise((done) => (setTimeout(done, 3000, "no answer"), start(done)));
  return {
    address: location.hash,
    visibility: document.visibilityState,
    isDrawn: await within((done) => requestAnimationFrame(() => done(true))),
    isEndInView: end && (await within((done) => new IntersectionObserver(([one]) => done(one.isIntersecting)).observe(end))),
    end: end?.innerHTML,
    warning: document.querySelector(".warning")?.textContent,
    articles: document.querySelectorAll("article").length,
    scrolled: [scrollY, innerHeight, document.documentElement.scrollHeight].join(" "),
  };
})()`;

afterEach(async ({ task }) => {
  if (task.result?.state === "fail")
    console.error("The page after the failure:", await page.evaluate(PAGE_STATE), faults);
});

const textOf = (selector: string, on = page) =>
  on.$$eval(selector, (all) => all.map((one) => one.textContent!.replace(/\s+/g, " ").trim()));
const soon = <T>(read: () => Promise<T> | T) => expect.poll(read, { interval: 50 });
const sees = (text: string, on = page) => soon(async () => (await textOf("body", on))[0]).toContain(text);
const go = (route: string, on = page) => on.evaluate(`location.hash = "#/${route}"`);
const authorsShown = async () => [...new Set(await textOf("article .name"))].sort();
const onRelays = (filter) => network.relays.flatMap((relay) => relay.events(filter));
const followsOnRelays = () =>
  onRelays({ kinds: [3], authors: [first.pubkey] })
    .sort((a, b) => b.created_at - a.created_at)[0]
    .tags.map(([, key]) => key);

/** Presses the enabled button or link that has this text. */
const press = (name: string, on = page) =>
  soon(() =>
    on.evaluate((name) => {
      const controls = (document.querySelector("dialog") ?? document).querySelectorAll<HTMLElement>(
        "button:enabled, a",
      );
      const control = [...controls].find((one) => one.textContent!.trim() === name);
      control?.click();
      return Boolean(control);
    }, name),
  ).toBe(true);

/** Finds and presses in one step, since the app replaces the button when it notices that the signer's key has changed. */
const openAccount = (on = page) => on.evaluate(`document.querySelector("button.account").click()`);

async function write(text: string, button: string) {
  await (await page.waitForSelector("textarea"))!.type(text);
  await press(button);
}

async function expectAccessible() {
  await page.evaluate(axe.source);
  const violations = await page.evaluate(
    `axe.run({ resultTypes: ["violations"] }).then(({ violations }) => violations.map(({ id, nodes }) => id + ": " + nodes[0].html))`,
  );
  expect(violations).toEqual([]);
}

test("a guest reads the relay's notes, and the settings that they choose come along when they log in", async () => {
  await sees("You are reading as a guest");
  await soon(authorsShown).toContain("Sourdough Log");
  await go("settings");
  await sees("Saved on this device. Log in");
  await page.select("select", "dark");
  await soon(() => page.evaluate("document.documentElement.dataset.theme")).toBe("dark");
  await openAccount();
  await press("Use my signer extension");
  await sees("No signer extension was found");
  await injectSigner(first);
  await press("Use my signer extension");
  await sees("Synced with your other devices");
  expect(await page.evaluate("document.documentElement.dataset.theme")).toBe("dark");
});

test("the home feed has the follows' notes from their own relays, and grows to the oldest on scrolling", async () => {
  await go("");
  const follows = [first, ...network.writers.slice(0, 4)];
  await soon(authorsShown).toEqual(follows.map(({ name }) => name).sort());
  await expectAccessible();
  await soon(() => page.evaluate("scrollTo(0, 1e9), document.querySelector('.empty').textContent")).toContain(
    "That is everything.",
  );
  const all = new Set(onRelays({ kinds: [1], authors: follows.map(({ pubkey }) => pubkey) }).map(({ id }) => id));
  expect(await textOf("article")).toHaveLength(all.size);
});

test("the home feed stays current", async () => {
  await go("everyone");
  await go("");
  network.writers[1].publish({ content: "A comet! <img src=x onerror=alert(1)>" });
  await soon(async () => (await textOf("article .text"))[0]).toBe("A comet! <img src=x onerror=alert(1)>");
});

test("a post, a reply and a like reach the relays, and the thread shows them", async () => {
  await write("Good morning #Coffee", "Post");
  await soon(() => onRelays({ authors: [first.pubkey], "#t": ["coffee"] })).toMatchObject([
    { content: "Good morning #Coffee" },
  ]);
  const [root] = onRelays({ "#t": ["coffee"] });
  const writer = network.writers[2];
  const answer = writer.publish({
    content: "Same to you",
    tags: [
      ["e", root.id, "", "root"],
      ["p", first.pubkey],
    ],
  });
  await go(`note/${answer.id}`);
  await soon(() => textOf("article .text")).toEqual([root.content, answer.content]);
  await write("Thank you", "Reply");
  await page.$eval(".focused button", (button) => button.click());
  await soon(() => textOf(".focused button[aria-pressed=true]")).toEqual(["1"]);
  // The other person reads this relay alone.
  const received = () =>
    network.relays[2].events({ authors: [first.pubkey], "#p": [writer.pubkey] }).sort((a, b) => a.kind - b.kind);
  await soon(received).toMatchObject([
    {
      content: "Thank you",
      tags: [
        ["e", root.id, "", "root"],
        ["e", answer.id, "", "reply", writer.pubkey],
        ["p", writer.pubkey],
      ],
    },
    { kind: 7, content: "+" },
  ]);
  await go(`note/${root.id}`);
  await soon(() => textOf(".nested .text")).toEqual(["Thank you"]);
});

test("search finds a person, and following keeps what another device has added to the list meanwhile", async () => {
  const [gardener, printer] = network.writers.slice(4);
  const before = followsOnRelays();
  await go("search");
  await (await page.waitForSelector("input"))!.type("allotment\n");
  await press("Allotment Diary");
  await sees("Ten rods of clay");
  await soon(authorsShown).toEqual([gardener.name]);
  first.publish({ kind: 3, tags: [...before, printer.pubkey].map((key) => ["p", key]) });
  await press("Follow");
  await soon(followsOnRelays).toEqual([...before, printer.pubkey, gardener.pubkey]);
  await press("Unfollow");
  await soon(followsOnRelays).toEqual([...before, printer.pubkey]);
  await go("search");
  await (await page.waitForSelector("input"))!.type(`${npubEncode(printer.pubkey)}\n`);
  await sees("Metal type");
  await go("search");
  await (await page.waitForSelector("input"))!.type("nsec1mistyped\n");
  await sees("looks like a secret key");
  expect(network.relays[0].frames.join()).not.toContain("nsec1");
  await go("search/comet");
  await soon(authorsShown).toEqual(["Night Sky Notes"]);
  // This relay has no search, which is not the same as being offline.
  await sees("Your relays could not answer this request");
});

test("notifications are counted, and the read mark and the settings reach another device", async () => {
  await go("notifications");
  await sees("Sourdough Log liked a note");
  await sees("Welcome, @First Demo!");
  await soon(() => textOf(".badge")).toEqual(["4unread"]);
  // Synced data belongs to the origin, so the second device has to be another browser.
  const device = await startProfile();
  try {
    const other = await device.open(`${reader.url}?${network.query}#/notifications`);
    await sees("Log in to see", other);
    await openAccount(other);
    await press("Use First Demo", other);
    await soon(() => textOf("article.unread", other)).toHaveLength(4);
    await soon(() => other.evaluate("document.documentElement.dataset.theme")).toBe("dark");
    await press("Mark read");
    await soon(() => textOf("article.unread, .badge", other)).toEqual([]);
  } finally {
    await device.close();
  }
});

test("offline, it opens with the last content, leaves the follow list alone and sends a post later", async () => {
  const list = followsOnRelays();
  await page.evaluate("navigator.serviceWorker.ready.then(() => {})");
  await go("");
  await Promise.all([reader.close(), ...network.relays.map((relay) => relay.stop())]);
  await page.reload();
  await injectSigner(first);
  await sees("You are offline.");
  await sees("A comet!");
  await write("Written offline", "Post");
  await soon(async () => (await textOf("article"))[0]).toMatch(/Not sent yet.*Written offline/);
  await go(`profile/${network.writers[4].pubkey}`);
  await press("Follow");
  await sees("your follow list was left as it is");

  await go("");
  await sees("Not sent yet");
  await Promise.all(network.relays.map((relay) => relay.start()));
  await soon(() => textOf(".unsent, .warning")).toEqual([]);
  expect([onRelays({ authors: [first.pubkey], kinds: [1], limit: 1 })[0].content, followsOnRelays()]).toEqual([
    "Written offline",
    list,
  ]);
});

test("a switch shows the other account's feed and settings, and a log-out returns to the guest", async () => {
  await page.evaluate(`nostr.secret = "${secretOf(second)}"`);
  await openAccount();
  await press("Use my signer extension");
  await soon(authorsShown).toEqual(["Allotment Diary", "Letterpress Corner", "Second Demo"]);
  expect(await page.evaluate("document.documentElement.dataset.theme")).toBe("system");
  await soon(() => textOf("dialog")).toEqual([]);
  await expectAccessible();
  await openAccount();
  await (await page.waitForSelector("dialog input"))!.click();
  await press("Log out");
  await sees("You are reading as a guest");
  expect(faults).toEqual([]);
});
