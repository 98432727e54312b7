import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { sampleEvents } from "../support/pages-sample.ts";
import { choose, fill, importCounts, newPassphrase, press, saved, scratchFiles, sees } from "../support/pages.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { serveSite } from "../../rig/browser/site.ts";

const files = scratchFiles();
const samples = sampleEvents(296);
const linesOf = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join("");
let old, fresh, relay, site, app, oldPage, freshPage;

beforeAll(async () => {
  [old, fresh, relay, site] = await Promise.all([startDevice(), startDevice(), startRelay(), serveSite()]);
  app = await old.openAllowed(site.origin);
  oldPage = await old.openExtension("extension/dashboard.html#data");
  freshPage = await fresh.openExtension("extension/dashboard.html#data");
});
afterAll(async () => {
  await Promise.all([old, fresh, relay, site].map((part) => part?.close()));
  files.remove();
});

test("choosing a file imports it past bad lines, with counts, line numbers and causes", async () => {
  const forged = { ...author("forged").sign(), content: "changed" };
  const expired = author("expired").sign({ tags: [["expiration", "1700000001"]] });
  const text = `${linesOf([forged, ...samples, samples[9], expired])}a stray line\n`;
  await files.give(oldPage, "events.txt.gz", gzipSync(text));
  await sees(oldPage, "Finished events.txt.gz.");
  expect(await importCounts(oldPage)).toEqual({
    Added: "300",
    "Already here": "1",
    "Older version": "0",
    "Deleted by author": "0",
    Expired: "1",
    Invalid: "2",
  });
  await sees(oldPage, "Line 1: The event was changed after it was signed");
  await sees(oldPage, "Line 304: This is not an event.");
  await sees(oldPage, "for 300 events");
  await sees(oldPage, "Events by type");
});

test("a file without events is named for what it is", async () => {
  await files.give(oldPage, "events.jsonl", "<!doctype html><title>Not found</title>");
  await sees(oldPage, "events.jsonl holds no events. It is a web page");
});

test("an export, imported on another profile, gives the same store", async () => {
  const { name, bytes } = await saved(oldPage, () => press(oldPage, "Export events"));
  await files.give(freshPage, name, bytes);
  await sees(freshPage, `Imported ${name}.`);
  const stored = await fresh.dashboard.events.query([{}]);
  expect(stored).toHaveLength(300);
  expect(stored).toEqual(await old.dashboard.events.query([{}]));
});

test("an export can be limited by a filter", async () => {
  await choose(oldPage, "Type of event", "0");
  const { bytes } = await saved(oldPage, () => press(oldPage, "Export events"));
  expect(
    bytes
      .toString()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toEqual(samples.slice(0, 4));
});

test("clearing needs a confirmation, and spares the key and app data", async () => {
  await old.dashboard.signer.create({});
  await app.evaluate(`nostrdb.publish("settings", { kept: "safe" })`);
  await press(oldPage, "Clear events");
  await press(oldPage, "Cancel");
  expect(await old.dashboard.events.count([{}])).toBe(300);
  await press(oldPage, "Clear events");
  await press(oldPage, "Remove all");
  await sees(oldPage, "for 0 events");
  expect(await app.evaluate(`nostrdb.fetch("settings")`)).toMatchObject({ payload: { kept: "safe" } });
});

test("the encrypted backup restores key, app data and settings on a new profile", async () => {
  const budgetBytes = 250 * 1024 * 1024;
  await choose(oldPage, "Storage limit", String(budgetBytes));
  await expect.poll(() => old.dashboard.events.settings()).toMatchObject({ budgetBytes });
  // With the relay down, the value can come only from the file.
  await relay.stop();
  await old.dashboard.relays.add(relay.url);
  const isBackupDue = async () => (await old.dashboard.signer.state()).backupDue;
  expect(await isBackupDue()).toBe(true);
  await press(oldPage, "Make a backup");
  const { name, bytes } = await saved(oldPage, () => newPassphrase(oldPage, "backup passphrase", "Save backup"));
  await expect.poll(isBackupDue).toBe(false);

  // Only an empty store takes a lower limit from a backup.
  await fresh.dashboard.events.clear();
  await files.give(freshPage, name, bytes);
  await fill(freshPage, "Passphrase of the backup", "a wrong one");
  await press(freshPage, "Restore backup");
  await sees(freshPage, "That passphrase is not the right one.");
  await fill(freshPage, "Passphrase of the backup", "backup passphrase");
  await press(freshPage, "Restore backup");
  await sees(freshPage, "Restored the backup of");

  expect((await fresh.dashboard.signer.state()).pubkey).toBe((await old.dashboard.signer.state()).pubkey);
  expect(await fresh.dashboard.relays.list()).toMatchObject([{ url: relay.url }]);
  expect(await fresh.dashboard.events.settings()).toMatchObject({ budgetBytes });
  const restoredApp = await fresh.open(site.origin);
  expect(await restoredApp.evaluate(`nostrdb.fetch("settings")`)).toMatchObject({ payload: { kept: "safe" } });
});

test("an import goes on while another page is shown, and can be cancelled", async () => {
  // Forged copies each cost a signature check, and need no signing.
  const [event] = samples;
  const real = author("cancelled").sign();
  const total = 200_000;
  await files.give(
    oldPage,
    "long.jsonl",
    gzipSync(linesOf([real]) + linesOf([{ ...event, sig: real.sig }]).repeat(total)),
  );
  await sees(oldPage, "Importing long.jsonl");
  await expect.poll(() => old.dashboard.events.count([{}])).toBe(1);
  await press(oldPage, "Sites");
  await press(oldPage, "Storage and backup");
  await press(oldPage, "Cancel");
  await sees(oldPage, "You cancelled the import of long.jsonl.");
  const { Added, Invalid } = await importCounts(oldPage);
  expect(Added).toBe("1");
  expect(Number(Invalid.replace(/\D/g, ""))).toBeLessThan(total);
});
