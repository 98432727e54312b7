/** The Yjs provider on the real engine and a real relay. Each site stands for a device. */
import { expect, onTestFinished, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { engine, setUpSites } from "../support/embedded.ts";

const newSite = setUpSites();
const user = author("yjs");

const OPEN = `
  const { Y, LarderProvider } = await import("/yjs.js");
  window.provider = new LarderProvider(db.namespace("notes", { private: true }), "text", new Y.Doc());
  window.errors = [];
  provider.on("error", ({ name }) => errors.push(name));
  window.text = provider.doc.getText();
  await provider.whenLoaded;`;

async function setUp(options = {}) {
  const relay = await startRelay(options);
  onTestFinished(relay.close);
  const files = { "/yjs.js": await bundle("rig/browser/yjs-page.ts") };
  async function device() {
    const site = await newSite(files);
    return async () => {
      const tab = await site.open({ as: user, relays: [relay.url] });
      await inPage(tab, OPEN);
      return tab;
    };
  }
  return { relay, visitFirst: await device(), visitSecond: await device() };
}

test("an edit that was reported saved reaches another device, although the relay was down and the tab was closed", async () => {
  const { relay, visitFirst, visitSecond } = await setUp();
  const tab = await visitFirst();
  await inPage(tab, `await provider.whenSynced; text.insert(0, "online "); await provider.flush()`);
  await relay.stop();
  const state = await inPage(
    tab,
    `text.insert(7, "offline");
     return new Promise((resolve) => provider.once("save", ({ state }) => resolve(state)));`,
  );
  expect(state).toBe("saved");
  await tab.close();
  await relay.start();

  const [again, other] = [await visitFirst(), await visitSecond()];
  expect(await inPage(again, "return text.toJSON()")).toBe("online offline");
  await expect.poll(() => inPage(other, "return text.toJSON()")).toBe("online offline");
  await expect.poll(() => inPage(again, "return [provider.saveState, errors]")).toEqual(["synced", []]);
});

// Only saved edits are promised to survive. In Firefox and WebKit, the write that starts as the tab closes does not arrive.
test.runIf(engine === "chromium")("the last edits of a tab that is closed while typing are kept", async () => {
  const { visitFirst } = await setUp();
  const [other, tab] = [await visitFirst(), await visitFirst()];
  await inPage(
    tab,
    `await provider.whenSynced;
     text.insert(0, "A long paragraph. ".repeat(30));
     await provider.flush();
     text.insert(0, "Last words. ");`,
  );
  await tab.close();
  await expect.poll(() => inPage(other, "return text.toJSON().slice(0, 13)")).toBe("Last words. A");
});

test("a document past the size limit reports it, survives a reload, and syncs again once it is shorter", async () => {
  const { visitFirst, visitSecond } = await setUp();
  const tab = await visitFirst();
  const report = `return [text.length, provider.saveState, errors]`;
  await inPage(
    tab,
    `await provider.whenSynced;
     const noise = () => btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(3000))));
     text.insert(0, "Kept." + Array.from({ length: 300 }, noise).join(""));
     await provider.flush();`,
  );
  expect(await inPage(tab, report)).toEqual([1_200_005, "saved", ["PayloadTooLarge"]]);
  await tab.close();

  const again = await visitFirst();
  await expect.poll(() => inPage(again, report)).toEqual([1_200_005, "saved", ["PayloadTooLarge"]]);
  await inPage(again, `text.delete(5, 1_200_000); await provider.flush()`);
  const other = await visitSecond();
  await expect.poll(() => inPage(other, "return text.toJSON()")).toBe("Kept.");
  await expect.poll(() => inPage(again, "return provider.saveState")).toBe("synced");
});
