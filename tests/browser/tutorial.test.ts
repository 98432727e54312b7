/** The tutorial's blocks, put together as a reader would, and the recipes that need more than one run of a sample. */
import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { inPage } from "../../rig/browser/page.ts";
import { startProfile } from "../../rig/browser/profile.ts";
import { author } from "../../rig/events.ts";
import { startRealRelay } from "../../rig/relay/real-relay.ts";
import { findSamples } from "../../rig/samples.ts";
import { blocksOf, writeScratch } from "../support/doc-blocks.ts";
import { engine, secretOf, serveApp } from "../support/embedded.ts";

test("the tutorial's app shows a feed, posts, and takes a guest's bookmark to another device", async () => {
  const [relay, profile] = await Promise.all([startRealRelay(), startProfile()]);
  onTestFinished(async () => void (await Promise.all([relay.close(), profile.close()])));
  const [user, writer] = [author("tutorial user"), author("tutorial writer")];
  const now = Math.floor(Date.now() / 1000);
  const notes = Array.from({ length: 25 }, (_, i) => writer.sign({ content: `Note ${i}`, created_at: now - 60 - i }));
  await relay.add(writer.sign({ kind: 0, content: `{"name":"Writer"}`, created_at: now }), ...notes);

  const main = writeScratch(
    "main.js",
    blocksOf("tutorial", "js main.js").replace("wss://relay.example.com", relay.url),
  );
  const files = {
    "/": blocksOf("tutorial", "html"),
    "/main.js": await bundle(main, { "nostr-larder/embedded": "/nostr-larder/embedded.js" }),
  };
  async function openDevice() {
    const site = await serveApp(files);
    onTestFinished(site.close);
    const page = await profile.open(site.origin);
    await inPage(page, `window.nostr = (await import("/signer.js")).testSigner(secret)`, { secret: secretOf(user) });
    const textOf = (selector: string) => page.evaluate((one) => document.querySelector(one)?.textContent, selector);
    return {
      page,
      press: (selector: string) => page.$eval(selector, (button: any) => button.click()),
      shows: (selector: string, text: string) => expect.poll(() => textOf(selector)).toBe(text),
    };
  }

  const first = await openDevice();
  await first.shows("li", "Writer: Note 0 Save");
  await first.press("#more");
  await first.shows("li:nth-child(25)", "Writer: Note 24 Save");
  await first.press("li button");
  await first.shows("#saved", "Bookmarks: 1");
  await first.shows("#account", "Log in");
  await first.press("#account");
  await first.shows("#account", "Log out");
  await first.page.type("input", "Hello");
  await first.press("#post button");
  await first.shows("#status", "Posted.");

  const second = await openDevice();
  await second.shows("li", `${user.pubkey.slice(0, 8)}: Hello Save`);
  await second.shows("#account", "Log in");
  await second.press("#account");
  await second.shows("li:nth-child(2)", "Writer: Note 0 Saved");
  await second.press("#account");
  await second.shows("#saved", "Bookmarks: 0");

  // The reload takes the signer away, as if its extension had been turned off.
  await first.page.reload();
  await first.shows("#account", "Log in");
  await first.press("#account");
  await first.shows("#status", "Install a Nostr signer to log in.");
});

test("with the log-in recipe, another tab follows a log-in, and does not undo a log-out that overtakes it", async () => {
  const [relay, profile] = await Promise.all([startRealRelay(), startProfile()]);
  const user = author("recipe user");
  const { code } = findSamples().find((sample) => sample.code.includes("followLogIn"))!;
  const main = writeScratch("main.js", `${code.replace("wss://relay.example.com", relay.url)}export { db };`);
  const site = await serveApp({
    "/main.js": await bundle(main, { "nostr-larder/embedded": "/nostr-larder/embedded.js" }),
  });
  onTestFinished(async () => void (await Promise.all([relay.close(), profile.close(), site.close()])));
  const [first, second] = [await profile.open(site.origin), await profile.open(site.origin)];
  const start = `window.nostr = (await import("/signer.js")).testSigner(secret);
    window.app = await import("/main.js");
    window.heard = [await app.db.getPubkey()];
    app.db.onAccountChange(({ pubkey }) => heard.push(pubkey));`;
  for (const tab of [first, second]) await inPage(tab, start, { secret: secretOf(user) });
  const heard = (tab) => expect.poll(() => inPage(tab, "return heard"));
  const session = [user.pubkey, null];

  await inPage(first, "await app.logIn()");
  await heard(second).toEqual([null, user.pubkey]);
  await inPage(first, "await app.logOut()");
  await heard(second).toEqual([null, ...session]);

  await inPage(second, `nostr.promptsFor = ["getPublicKey"]`);
  await inPage(first, "await app.logIn()");
  await expect.poll(() => inPage(second, "return nostr.prompts.length")).toBe(1);
  await inPage(first, "await app.logOut()");
  await inPage(second, "nostr.promptsFor = []; nostr.prompts[0](true)");
  for (const tab of [second, first]) await heard(tab).toEqual([null, ...session, ...session]);
});

test.runIf(engine === "chromium")("the recipe for testing an app passes in Node", () => {
  const file = writeScratch("app.js", blocksOf("recipes", "js app.test.js"));
  expect(execFileSync(process.execPath, ["--test-reporter=tap", file], { encoding: "utf8" })).toContain("# pass 1");
});
