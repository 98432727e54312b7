/** Sync in a site's own engine, under the key of the app's signer. */
import { expect, onTestFinished, test } from "vitest";
import { failureOf, inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { openLarderIn, setUpSites, type Tab } from "../support/embedded.ts";

const [alice, bob] = [author("alice"), author("bob")];
const sites = setUpSites();
/** A way to open tabs of a new site. Two sites are as two devices. */
const newSite = async () => (await sites()).open;

async function newRelay(): Promise<TestRelay> {
  const relay = await startRelay();
  onTestFinished(() => relay.close());
  return relay;
}

const APP = `const app = db.namespace("app");`;
const write = (tab: Tab, value: string) =>
  inPage(tab, `${APP} return (await app.publish("theme", value)).status`, { value });
const read = (tab: Tab) => inPage(tab, `${APP} return (await app.fetch("theme"))?.payload ?? null`);
/** The calls that the signer got since this was last asked. */
const callsOf = (tab: Tab) => inPage(tab, "return signer.calls.splice(0)");
/** The same without the checks of the key, which come before every call. */
const promptsOf = async (tab: Tab) => (await callsOf(tab)).filter((call: string) => call !== "getPublicKey");
const authorsAt = (relay: TestRelay) => relay.events({ kinds: [30078] }).map(({ pubkey }) => pubkey);

test("the signer is asked nothing before sync, twice for a write, once for a new version and never for a known one", async () => {
  const relay = await newRelay();
  const options = { as: alice, relays: [relay.url] };
  const [laptop, phone] = [await (await newSite())(options), await (await newSite())(options)];
  const note = bob.sign({ created_at: Math.floor(Date.now() / 1000) });
  await inPage(laptop, "await db.broadcast(note); await db.load({ kinds: [1] }); await db.getRelays()", { note });
  expect(await callsOf(laptop)).toEqual([]);

  expect(await write(laptop, "dark")).toBe("synced");
  expect(await promptsOf(laptop)).toEqual(["encrypt", "signEvent"]);
  expect([await read(phone), await read(phone)]).toEqual(["dark", "dark"]);
  expect(await promptsOf(phone)).toEqual(["decrypt"]);
  await write(laptop, "light");
  expect(await read(laptop)).toBe("light");
  expect(await promptsOf(laptop)).toEqual(["encrypt", "signEvent"]);
});

test.each([false, true])("tabs of two accounts never mix (without SharedWorker: %s)", async (withoutSharedWorker) => {
  const [open, hers, his] = await Promise.all([newSite(), newRelay(), newRelay()]);
  const first = await open({ as: alice, relays: [hers.url], withoutSharedWorker });
  const other = await open({ as: bob, relays: [his.url], withoutSharedWorker });
  const second = await open({ as: alice, relays: [hers.url], withoutSharedWorker });
  const nobody = await open({ withoutSharedWorker });
  await inPage(second, `${APP} window.update = app.watch(["theme"]).next(); await app.getStatus()`);
  await write(other, "his");
  expect(await read(first)).toBe(null);
  await write(first, "hers");
  expect(await inPage(second, "return (await update).value.payload")).toBe("hers");
  expect([authorsAt(hers), authorsAt(his)]).toEqual([[alice.pubkey], [bob.pubkey]]);
  expect(await failureOf(nobody, "db.fetch('theme')")).toBe("SignerNotSet");
  expect(await inPage(nobody, "return [await db.getPubkey(), (await db.getStatus()).ready]")).toEqual([null, false]);

  await first.close();
  expect([await read(other), await read(second), await write(second, "again")]).toEqual(["his", "hers", "synced"]);
});

test("a refusal is an error, and the next call asks again", async () => {
  const relay = await newRelay();
  const options = { as: alice, relays: [relay.url] };
  const [laptop, phone] = [await (await newSite())(options), await (await newSite())(options)];
  const refusing = (tab: Tab, method: string, call: string) =>
    failureOf(tab, `(signer.refuses = [method], db.namespace("app").${call}.finally(() => (signer.refuses = [])))`, {
      method,
    });
  expect(await refusing(laptop, "getPublicKey", `publish("theme", 1)`)).toBe("SignerLocked");
  expect(await refusing(laptop, "encrypt", `publish("theme", 1)`)).toBe("EncryptionFailed");
  expect(await refusing(laptop, "signEvent", `publish("theme", 1)`)).toBe("SigningFailed");
  expect(authorsAt(relay)).toEqual([]);
  expect(await write(laptop, "dark")).toBe("synced");
  expect(await refusing(phone, "decrypt", `fetch("theme")`)).toBe("DecryptionFailed");
  expect(await read(phone)).toBe("dark");

  await inPage(phone, "delete signer.nip44");
  expect(await write(phone, "light").catch(String)).toMatch(/"signer".*nip44/);
  expect(await failureOf(phone, `db.publish("theme", 1)`)).toBe("EncryptionFailed");
  expect(await inPage(phone, "return db.getPubkey()")).toBe(alice.pubkey);
});

test("a signer that never answers holds up neither the store nor another tab", async () => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const [healthy, stuck] = [
    await open({ as: alice, relays: [relay.url] }),
    await open({ as: alice, relays: [relay.url] }),
  ];
  await inPage(stuck, `${APP} signer.ignores = ["signEvent"]; void app.publish("theme", "stuck")`);
  await expect.poll(() => inPage(stuck, "return signer.calls")).toContain("signEvent");
  expect(await inPage(stuck, "return db.add(note)", { note: bob.sign() })).toBe(true);
  expect(await inPage(healthy, `return (await db.publish("font", "serif")).status`)).toBe("synced");
  await stuck.close();
  expect(await write(healthy, "dark")).toBe("synced");
  expect(await read(healthy)).toBe("dark");
});

test.each([
  ["asks the signer nothing", undefined, []],
  ["asks the signer only for the log-in that a relay demands", "writes", ["getPublicKey", "signEvent"]],
] as const)("an offline write goes out at the next visit, which %s", async (_, auth, calls) => {
  const [open, relay] = await Promise.all([newSite(), newRelay()]);
  const options = { as: alice, relays: [relay.url], withoutSharedWorker: true };
  await relay.stop();
  const tab = await open(options);
  const note = bob.sign({ created_at: Math.floor(Date.now() / 1000) });
  expect(await write(tab, "dark")).toBe("pending");
  if (!auth) expect(await inPage(tab, "return db.broadcast(note)", { note })).toMatchObject({ status: "pending" });
  await tab.reload();

  relay.faults.auth = auth;
  await relay.start();
  await openLarderIn(tab, options);
  await expect.poll(() => relay.events({}).length).toBe(auth ? 1 : 2);
  expect([...new Set(await callsOf(tab))]).toEqual(calls);
});

test("addRelay and removeRelay ask nobody and last, and values return from the relays after an eviction", async () => {
  const [open, given, added] = await Promise.all([newSite(), newRelay(), newRelay()]);
  const options = { as: alice, relays: [given.url] };
  const tab = await open(options);
  const urls = () => inPage(tab, "return (await db.getRelays()).map(({ url }) => url)");
  await inPage(tab, "await db.addRelay(added); await db.removeRelay(given)", { added: added.url, given: given.url });
  expect(await callsOf(tab)).toEqual([]);
  await tab.reload();
  await openLarderIn(tab, options);
  expect([await urls(), await write(tab, "dark")]).toEqual([[added.url], "synced"]);
  expect([authorsAt(given), authorsAt(added)]).toEqual([[], [alice.pubkey]]);

  await inPage(tab, "await db.addRelay(given)", { given: given.url });
  await expect.poll(() => authorsAt(given)).toEqual([alice.pubkey]);
  await inPage(
    tab,
    `await Promise.all((await indexedDB.databases()).map(({ name }) =>
       new Promise((done) => (indexedDB.deleteDatabase(name).onsuccess = done))))`,
  );
  expect([await urls(), await read(tab)]).toEqual([[given.url], "dark"]);
});
