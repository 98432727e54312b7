/** Private and shared namespaces in a site's own engine. Two sites are as two devices. */
import { expect, onTestFinished, test } from "vitest";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { openLarderIn, secretOf, setUpSites, type Tab } from "../support/embedded.ts";

const alice = author("alice");
const sites = setUpSites();
const NOTES = `const notes = db.namespace("notes", { private: true });`;
const callsOf = (tab: Tab) => inPage<string[]>(tab, "return signer.calls.splice(0)");
const promptsOf = async (tab: Tab) => (await callsOf(tab)).filter((call) => call !== "getPublicKey");

async function newRelay() {
  const relay = await startRelay();
  onTestFinished(() => relay.close());
  return relay;
}

test("private writes take three signer calls on the first device, and later visits only getPublicKey, until a log-out", async () => {
  const relay = await newRelay();
  const options = { as: alice, relays: [relay.url] };
  const site = await sites();
  const laptop = await site.open(options);
  const write = `${NOTES} const statuses = new Set();
    for (let i = 0; i < 20; i++) statuses.add((await notes.map("list").set("key " + i, i)).status);
    statuses.add((await db.namespace("diary", { private: true }).publish("today", "rain")).status);
    return [...statuses]`;
  expect(await inPage(laptop, write)).toEqual(["synced"]);
  expect(await callsOf(laptop)).toEqual(["getPublicKey", "encrypt", "signEvent"]);

  const phone = await (await sites()).open(options);
  expect(await inPage(phone, `${NOTES} return (await notes.map("list").keys()).length`)).toBe(20);
  // A read that took a while checks the account again before it answers.
  expect((await callsOf(phone)).join()).toMatch(/^getPublicKey,decrypt(,getPublicKey)?$/);

  await inPage(laptop, "await db.close()");
  await laptop.goto(site.origin);
  await openLarderIn(laptop, options);
  const read = `${NOTES} return notes.map("list").get("key 7", { cached: true })`;
  expect([await inPage(laptop, read), await inPage(laptop, write)]).toEqual([7, ["synced"]]);
  expect(await promptsOf(laptop)).toEqual([]);

  await inPage(laptop, "await db.logout(); await db.setSigner(signer)");
  expect([await inPage(laptop, read), await promptsOf(laptop)]).toEqual([7, ["decrypt"]]);
});

test("someone with no signer joins a private namespace by its link, and each sees the other's edits", async () => {
  const relay = await newRelay();
  const owner = await (await sites()).open({ as: alice, relays: [relay.url] });
  const link = await inPage(owner, `${NOTES} await notes.publish("title", "Groceries"); return notes.invite()`);
  await inPage(owner, `${NOTES} window.edit = notes.watch(["title"]).next(); await notes.getStatus()`);
  const friend = await (await sites()).open();
  const joined = `const notes = db.join(link); const { payload } = await notes.fetch("title");
    return [payload, (await notes.publish("title", "Shopping")).status]`;
  expect(await inPage(friend, joined, { link })).toEqual(["Groceries", "synced"]);
  expect(await inPage(owner, "return (await edit).value.payload")).toBe("Shopping");
  expect(await failureOf(friend, "(async () => db.join(link.slice(0, 60)).fetch('title'))()", { link })).toBe(
    "InvalidArgument",
  );
});

test("a guest's private data stays on the device, and joins the account's at log-in", async () => {
  const relay = await newRelay();
  const laptop = await (await sites()).open({ as: alice, relays: [relay.url] });
  await inPage(laptop, `${NOTES} await notes.map("list").set("hers", 1)`);
  const before = relay.events().length;
  const phone = await (await sites()).open();
  const asGuest = `await db.close();
    const guest = (window.nostrdb = (await import("/nostr-larder/embedded.js")).openLarder({ guest: true, relays }));
    return guest.namespace("notes", { private: true }).map("list").set("guest's", 2)`;
  expect(await inPage(phone, asGuest, { relays: [relay.url] })).toEqual({ status: "local" });
  expect(await failureOf(phone, `db.namespace("notes", { private: true }).invite()`)).toBe("SignerNotSet");
  expect(relay.events()).toHaveLength(before);

  const logIn = `await db.setSigner((await import("/signer.js")).testSigner(secret), { adopt: true })`;
  await inPage(phone, logIn, { secret: secretOf(alice) });
  for (const tab of [phone, laptop]) {
    await expect.poll(() => inPage(tab, `${NOTES} return notes.map("list").keys()`)).toEqual(["guest's", "hers"]);
  }
  expect(relay.events({ authors: [alice.pubkey] })).toHaveLength(1);
});

test("after a refusal, writes stay on the device until the user agrees", async () => {
  const relay = await newRelay();
  const tab = await (await sites()).open({ as: alice, relays: [relay.url] });
  await inPage(tab, `signer.refuses = ["signEvent"]`);
  expect(await inPage(tab, `${NOTES} return (await notes.publish("title", 1)).status`)).toBe("pending");
  // The signer is asked once the relay has answered, which a write waits for only briefly.
  const problems = `${NOTES} return (await notes.getStatus()).problems`;
  await expect.poll(() => inPage(tab, problems)).toMatchObject([{ name: "SigningFailed" }]);
  expect([await promptsOf(tab), relay.events()]).toEqual([["encrypt", "signEvent"], []]);
  await inPage(tab, "signer.refuses = []");
  const status = `${NOTES} await notes.fetch("title"); return notes.getStatus()`;
  await expect.poll(() => inPage(tab, status)).toMatchObject({ pending: 0, problems: [] });
  expect(relay.events()).toHaveLength(2);
});
