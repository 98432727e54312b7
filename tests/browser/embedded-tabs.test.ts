/** The tabs of one site share one engine, whatever happens to any of them. */
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import type { Page } from "puppeteer-core";
import { describe, expect, onTestFinished, test } from "vitest";
import project from "../../package.json" with { type: "json" };
import { bundle } from "../../rig/browser/bundle.ts";
import { embeddedFiles } from "../../rig/browser/embedded.ts";
import { inFirefox, PLAIN_HOST } from "../../rig/browser/launch.ts";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import type { Served } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { engine, setUpSites, type Tab } from "../support/embedded.ts";

const notes = (name: string, count: number) =>
  Array.from({ length: count }, (_, i) => author(name).sign({ created_at: i + 1 }));
const idsOf = (events: { id: string }[]) => events.map(({ id }) => id).sort();
const newSite = setUpSites();

/** The package with its worker's entry changed. */
function patched(folder: string, change: (code: string) => string): Record<string, Served> {
  const files = embeddedFiles(folder);
  const entry = files[Object.keys(files).find((path) => path.includes("/engine-"))!]!;
  const code = entry.body.toString();
  entry.body = change(code);
  expect(entry.body).not.toBe(code);
  return files;
}

/** Stops the leading worker between two tasks and without a word, as a system that suspends a process does. */
async function standstill() {
  let held: ServerResponse | undefined;
  const server = createServer((_, response) => (held = response)).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  // In WebKit a transaction cannot be committed early, so an open one holds the successor up.
  const hook = `let unfinished = 0;
  const { transaction } = IDBDatabase.prototype;
  if (${engine === "webkit"}) IDBDatabase.prototype.transaction = function (...args) {
    const begun = transaction.apply(this, args);
    unfinished++;
    for (const end of ["complete", "abort"]) begun.addEventListener(end, () => unfinished--);
    return begun;
  };
  new BroadcastChannel("stand still").onmessage = function standStill() {
    if (!self.leads) return;
    if (unfinished > 0) return setTimeout(standStill);
    const request = new XMLHttpRequest();
    request.open("GET", "http://127.0.0.1:${(server.address() as AddressInfo).port}", false);
    request.send();
  };
  const { open } = IDBFactory.prototype;
  IDBFactory.prototype.open = (...args) => ((self.leads = true), open.apply(indexedDB, args));`;
  return {
    files: patched("/nostr-larder", (code) => `{${hook}}\n${code}`),
    async begin(tab: Tab) {
      await inPage(tab, `new BroadcastChannel("stand still").postMessage("")`);
      await expect.poll(() => held).toBeDefined();
    },
    end: () => void held!.writeHead(200, { "access-control-allow-origin": "*" }).end(),
  };
}

async function setLifecycle(tab: Tab, state: "frozen" | "active") {
  await (await (tab as Page).createCDPSession()).send("Page.setWebLifecycleState", { state });
}

/** Firefox has no command that crashes a tab, so its process is killed. */
async function killInFirefox(tab: Tab) {
  await tab.evaluate(`document.title = "doomed"`);
  const processOf = `[...Services.wm.getEnumerator("navigator:browser")].flatMap(({ gBrowser }) => gBrowser.browsers)
    .find(({ contentTitle }) => contentTitle === "doomed")?.browsingContext.currentWindowGlobal.osPid`;
  const find = () => inFirefox((tab as Page).browser(), processOf);
  await expect.poll(find).toBeGreaterThan(1);
  process.kill((await find()) as number, "SIGKILL");
}

interface Fate {
  isPossible?: boolean;
  files?: Record<string, Served>;
  begin(tab: Tab, origin: string): Promise<unknown>;
  /** Brings the tab back, if it can come back. */
  end?(tab: Tab): unknown;
}

const FATES: Record<string, () => Fate | Promise<Fate>> = {
  closes: () => ({ begin: (tab) => tab.close() }),
  crashes: () => ({
    isPossible: engine !== "webkit",
    async begin(tab) {
      if (engine === "firefox") return killInFirefox(tab);
      const crashed = new Promise((done) => (tab as Page).once("error", done));
      (await (tab as Page).createCDPSession()).send("Page.crash").catch(() => {});
      await crashed;
    },
  }),
  "is frozen": () => ({
    isPossible: engine === "chromium",
    begin: (tab) => setLifecycle(tab, "frozen"),
    end: (tab) => setLifecycle(tab, "active"),
  }),
  "has a worker that stands still": standstill,
  "goes to another page": () => ({
    begin: (tab, origin) => tab.goto(`${origin}/elsewhere`),
    // Firefox and WebKit keep no page that holds a lock or a worker in their back/forward cache.
    ...(engine === "chromium" && {
      async end(tab) {
        await tab.evaluate("history.back()");
        await expect.poll(() => tab.evaluate("Array.isArray(window.heard)").catch(() => false)).toBe(true);
      },
    }),
  }),
};

const LISTEN = `window.heard = [];
  window.acknowledged = [];
  window.write = async (events) => {
    for (const event of events) if (await db.add(event)) acknowledged.push(event.id);
  };
  db.subscribe({}, { event: ({ id }) => heard.push(id), error: (error) => heard.push(error.name) });
  await db.count({});`;

describe.each([
  ["with a SharedWorker", false],
  ["without one", true],
])("%s", (_, withoutSharedWorker) => {
  test("on plain http, which has no Web Locks, two tabs share the engine and the second outlives the first", async ({
    skip,
  }) => {
    if (engine !== "chromium") skip();
    const site = await newSite({}, PLAIN_HOST);
    const [one, two] = [await site.open({ withoutSharedWorker }), await site.open({ withoutSharedWorker })];
    const events = notes("plain", 2);
    await inPage(two, LISTEN);
    await inPage(one, "await db.add(events[0])", { events });
    await one.close();
    expect(
      await inPage(two, "await db.add(events[1]); return [isSecureContext, await db.count({})]", { events }),
    ).toEqual([false, 2]);
    await expect.poll(() => inPage(two, "return heard")).toEqual(events.map(({ id }) => id));
  });

  test.for(Object.keys(FATES))("three tabs write, and the first %s", async (name, { skip }) => {
    const fate = await FATES[name]!();
    if (fate.isPossible === false) skip();
    const site = await newSite(fate.files);
    const tabs: Tab[] = [];
    const events = ["first", "second", "third"].map((name) => notes(name, 30));
    for (const _ of events) {
      tabs.push(await site.open({ withoutSharedWorker }));
      await inPage(tabs.at(-1)!, LISTEN);
    }
    const [first, ...others] = tabs as [Tab, Tab, Tab];
    for (const [i, tab] of tabs.entries()) {
      await inPage(tab, "await write(events.slice(0, 5)); window.writing = write(events.slice(5, 25))", {
        events: events[i],
      });
    }
    const acknowledged = await inPage<string[]>(first, "return acknowledged");
    onTestFinished(() => first.close().catch(() => {}));
    await fate.begin(first, site.origin);

    for (const [i, tab] of others.entries())
      await inPage(tab, "await writing; await write(rest)", { rest: events[i + 1]!.slice(25) });
    if (fate.end) {
      await fate.end(first);
      await inPage(first, "await writing; await write(rest)", { rest: events[0]!.slice(25) });
    }
    const stored = idsOf(await inPage(others[0]!, "return db.query({})"));
    expect(stored).toEqual(expect.arrayContaining([...acknowledged, ...idsOf(events.slice(fate.end ? 0 : 1).flat())]));
    for (const tab of fate.end ? tabs : others) {
      await expect.poll(() => inPage(tab, "return heard.sort()")).toEqual(stored);
    }
  });

  test("when storage is cleared under open pages, they go on with an empty store and their streams", async () => {
    const site = await newSite();
    const [before, after] = notes("cleared", 2);
    const [one, two] = [await site.open({ withoutSharedWorker }), await site.open({ withoutSharedWorker })];
    await inPage(two, LISTEN);
    await inPage(one, "await db.add(before)", { before });
    if (engine === "chromium") {
      const session = await (one as Page).createCDPSession();
      await session.send("Storage.clearDataForOrigin", { origin: site.origin, storageTypes: "all" });
    } else {
      await inPage(
        one,
        `await Promise.all((await indexedDB.databases()).map(({ name }) =>
           new Promise((done) => (indexedDB.deleteDatabase(name).onsuccess = done))))`,
      );
    }
    await expect.poll(() => inPage(two, "return db.count({})")).toBe(0);
    expect(await inPage(one, "await db.add(after); return db.query({})", { after })).toEqual([after]);
    await expect.poll(() => inPage(two, "return heard")).toEqual([before!.id, after!.id]);
  });
});

test("a newer release takes the engine over, and serves the older one's tabs unless its protocol has changed", async () => {
  const release = (version: string, protocol: string) => (code: string) =>
    code.replace(
      new RegExp(`version:.${project.version}.,protocol:(\\d+)`),
      `version:"${version}",protocol:${protocol}`,
    );
  const site = await newSite({
    ...patched("/next", release("98.0.0", "$1")),
    ...patched("/far", release("99.0.0", "$1+1")),
  });
  const events = notes("releases", 5);
  const add = (tab: Tab, i: number) => inPage(tab, "return db.add(event)", { event: events[i] });
  const old = await site.open();
  await inPage(old, LISTEN);
  await add(old, 0);
  const next = await site.open({ folder: "/next" });
  await add(next, 1);
  await add(old, 2);
  await expect.poll(() => inPage(old, "return heard")).toEqual(events.slice(0, 3).map(({ id }) => id));

  const far = await site.open({ folder: "/far" });
  await add(far, 3);
  for (const tab of [old, next]) await expect.poll(() => failureOf(tab, "db.count({})")).toBe("NewerVersion");
  await far.close();
  await expect.poll(() => add(old, 4).catch(String)).toBe(true);
  expect(idsOf(await inPage(old, "return db.query({})"))).toEqual(idsOf(events));
});

test.each([true, false])("a deposed leader that wakes writes nothing (it calls commit: %s)", async (commits) => {
  const site = await newSite({ "/fence.js": await bundle("tests/browser/embedded/fence-page.ts") });
  expect(await inPage(await site.open(), `return (await import("/fence.js")).writeAfterTakeover(${commits})`)).toEqual({
    late: "refused",
    ended: ["old"],
    stored: ["by the old leader", "by the new leader"],
  });
});

test("a page connects again when its shared worker does not know it, as after a restart by WebKit", async () => {
  const tab = await (await newSite()).open();
  const seen = await inPage(
    tab,
    `await db.count({});
     const { postMessage } = MessagePort.prototype;
     let greetings = 0;
     MessagePort.prototype.postMessage = function (message) {
       if (message?.type !== "hello" || ++greetings > 1) postMessage.call(this, message);
     };
     const { openLarder } = await import("/nostr-larder/embedded.js");
     return [await openLarder().count({}), greetings]`,
  );
  expect(seen).toEqual([0, 2]);
});

test("close() ends streams, lets a write finish, frees the worker and refuses later calls", async () => {
  const tab = await (await newSite()).open({ withoutSharedWorker: true });
  const seen = await inPage(
    tab,
    `const stream = db.subscribe({ kinds: [7] });
     const [waiting, added] = [stream.next(), db.add(event)];
     await db.close();
     return [await waiting, await added]`,
    { event: notes("closing", 1)[0] },
  );
  expect(seen).toEqual([{ done: true }, true]);
  for (const call of ["db.count({})", "db.changes({}).next()", "db.namespace('a').map('b').keys()"]) {
    expect(await failureOf(tab, call)).toBe("Disconnected");
  }
  await expect.poll(() => inPage(tab, "return (await navigator.locks.query()).held")).toEqual([]);
});

test("the budget is the one in the options", async () => {
  const tab = await (await newSite()).open({ budget: 200_000 });
  const events = Array.from({ length: 60 }, (_, i) => author("budget").sign({ content: `${i}`.padEnd(10_000, "-") }));
  await inPage(tab, "await db.addMany(events)", { events });
  await expect.poll(() => inPage(tab, "return db.count({})")).toSatisfy((count: number) => count > 0 && count <= 20);
});

test("without usable storage, calls reject with StorageFailed and say what to allow", async () => {
  const refusal = `IDBFactory.prototype.open = () => { throw new DOMException("Denied", "SecurityError") };`;
  const tab = await (await newSite(patched("/nostr-larder", (code) => refusal + code))).open({ as: author("a") });
  for (const call of ["db.query({})", "db.add({})", "db.changes({}).next()", "db.fetch('theme')"]) {
    expect(await inPage(tab, `return ${call}.catch(String)`)).toMatch(/^StorageFailed.*Allow cookies and site data/);
  }
});
