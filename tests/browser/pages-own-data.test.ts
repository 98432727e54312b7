/** What is the user's own is never evicted or exposed, and a backup brings all of it back. */
import { npubEncode, nsecEncode } from "nostr-tools/nip19";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite } from "../../rig/browser/site.ts";
import { author, bulkAuthor } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import { choose, fill, importCounts, newPassphrase, press, saved, scratchFiles, sees } from "../support/pages.ts";

const MiB = 1024 * 1024;
const PASSPHRASE = "backup passphrase";
const [user, secondAccount, friend] = ["user", "second account", "friend"].map(author);
const stranger = bulkAuthor("stranger");
const ownNotes = Array.from({ length: 31 }, (_, i) => user.sign({ content: `Own note ${i}` }));
const secondNote = secondAccount.sign({ content: "From the second account" });
const draft = friend.sign({ content: "An unpublished note" });
const waiting = friend.sign({ content: "A broadcast that waits", created_at: Math.floor(Date.now() / 1000) });
const message = friend.sign({ kind: 4, content: "A direct message" });
const filler = (label, count) =>
  Array.from({ length: count }, (_, i) => stranger.sign({ content: `${label} ${i} ${"-".repeat(50_000)}` }));
const linesOf = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join("");
const add = (device, events) => device.dashboard.events.addTexts(events.map((event) => JSON.stringify(event)));
const countOf = (device, events) => device.dashboard.events.count([{ ids: events.map(({ id }) => id) }]);

const files = scratchFiles();
let old, fresh, relay, site, otherSite, app, page, backup;

beforeAll(async () => {
  [old, fresh, relay, site, otherSite] = await Promise.all([
    startDevice(),
    startDevice(),
    startRelay(),
    serveSite(),
    serveSite(),
  ]);
  await old.dashboard.signer.import(nsecEncode(user.secret), {});
  relay.faults.refuse = "error: try again later";
  await old.dashboard.relays.add(relay.url);
  await add(old, [...ownNotes, secondNote]);
  app = await old.openAllowed(site.origin);
  await inPage(
    app,
    `await db.add(draft, { unpublished: true, relays: ["wss://target.example"] });
     await db.add(message);
     await db.broadcast(waiting);`,
    { draft, message, waiting },
  );
  page = await old.openExtension("extension/dashboard.html#data");
});
afterAll(async () => {
  await Promise.all([old, fresh, relay, site, otherSite].map((part) => part?.close()));
  files.remove();
});

test("an export leaves out unpublished and personal events unless asked, and says so", async () => {
  const exported = async () => (await saved(page, () => press(page, "Export events"))).bytes.toString();
  expect(await exported()).toBe(linesOf([...ownNotes, secondNote]));
  await sees(page, "Exported 32 events. 1 personal event was left out. 2 unpublished events were left out.");
  await press(page, "Include personal events");
  await press(page, "Include unpublished events");
  expect(await exported()).toBe(linesOf([...ownNotes, secondNote, draft, message, waiting]));
});

test("the user names a second account, and makes a backup with a low limit and a mirror", async () => {
  await fill(page, "Your npub or Nostr address", npubEncode(secondAccount.pubkey));
  await press(page, "Add account");
  await sees(page, "1 event on this device");
  await old.dashboard.mirrors.start(user.pubkey, DEFAULT_MIRROR_CHOICES);
  await old.dashboard.events.configure({ budgetBytes: MiB });
  await press(page, "Make a backup");
  backup = await saved(page, () => newPassphrase(page, PASSPHRASE, "Save backup"));
  await sees(page, "The backup is in your downloads.");
  await old.dashboard.mirrors.stop(user.pubkey);
});

test("lowering the limit evicts a stranger's events, and none that are the user's or unpublished", async () => {
  await choose(page, "Storage limit", String(100 * MiB));
  await expect.poll(old.dashboard.events.settings).toMatchObject({ budgetBytes: 100 * MiB });
  // The page fills in the content, so that 66 MB need not pass through the automation's connection.
  const content = "-".repeat(1e6);
  const heads = Array.from({ length: 66 }, (_, created_at) => ({
    ...stranger.sign({ kind: 7, created_at, content }),
    content: "",
  }));
  await inPage(app, `for (const head of heads) await db.add({ ...head, content: "-".repeat(1e6) })`, { heads });
  await page.bringToFront();
  await sees(page, "for 101 events");
  await choose(page, "Storage limit", String(50 * MiB));
  await press(page, "Lower it");
  await expect.poll(() => countOf(old, heads)).toBeLessThan(53);
  expect(await countOf(old, [...ownNotes, secondNote, draft, waiting])).toBe(34);
});

test("an import that is larger than the limit says how many events were kept", async () => {
  await old.dashboard.events.configure({ budgetBytes: MiB });
  const imported = filler("imported", 40);
  await files.give(page, "large.jsonl", linesOf(imported));
  await sees(page, "Imported only part of large.jsonl.");
  await sees(page, "The store reached its limit of 1 MB");
  const kept = await countOf(old, imported);
  expect(await importCounts(page)).toMatchObject({ Added: String(kept), "Not kept": String(40 - kept) });
});

test("a restore from the welcome page removes nothing, and brings back every event for its site, and the queue", async () => {
  // The store is larger than the backup's limit.
  const present = filler("present", 30);
  await add(fresh, present);
  await old.dashboard.appData.discardBroadcasts([waiting.id]);
  const welcome = await fresh.openExtension("extension/dashboard.html#welcome");
  await files.give(welcome, backup.name, backup.bytes);
  await fill(welcome, "Passphrase of the backup", PASSPHRASE);
  await press(welcome, "Restore backup");
  await sees(welcome, "Events: 35. Events that wait to be sent: 1.");
  await press(welcome, "Storage and backup");
  await sees(welcome, "for 65 events");
  await sees(welcome, "Restored the backup of");
  expect(await countOf(fresh, [...present, ...ownNotes, secondNote, draft, message, waiting])).toBe(65);
  expect((await fresh.dashboard.accounts.list()).map(({ pubkey }) => pubkey)).toEqual([
    user.pubkey,
    secondAccount.pubkey,
  ]);

  const [owner, other] = [await fresh.open(site.origin), await fresh.openAllowed(otherSite.origin)];
  const visible = (app) => inPage(app, "return db.count({ authors: [pubkey] })", { pubkey: friend.pubkey });
  expect([await visible(owner), await visible(other)]).toEqual([3, 0]);
  expect(await inPage(owner, "return db.unpublished()")).toContainEqual(
    expect.objectContaining({ event: draft, relays: ["wss://target.example"] }),
  );

  relay.faults.refuse = undefined;
  await fresh.dashboard.appData.retry();
  await expect.poll(() => relay.events({ authors: [friend.pubkey] })).toEqual([waiting]);
});

test("removing an unpublished event asks first, and undoing it leaves the event unpublished", async () => {
  await press(page, "Events");
  await fill(page, "Search events", draft.id);
  await sees(page, "1 event\n");
  await page.click(".viewport button");
  await sees(page, `only the site that stored it can see it. It was stored by ${site.origin}.`);
  await press(page, "Remove event");
  await sees(page, "this may be the only copy");
  await press(page, "Remove");
  await sees(page, "Nothing here matches");
  await press(page, "Undo");
  await sees(page, draft.content);
  expect(await old.dashboard.events.describe([draft.id])).toMatchObject([{ unpublished: true, sites: [site.origin] }]);
});
