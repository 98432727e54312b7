/** The user's own events through eviction, key changes, backups and restores. */
import { nsecEncode } from "nostr-tools/nip19";
import { expect, test } from "vitest";
import { createBackup, restoreBackup } from "../../../extension/backup/backup.ts";
import { author, bulkAuthor } from "../../../rig/events.ts";
import { profile } from "./profile.ts";

const [ada, bob] = ["ada", "bob"].map(author);
const stranger = bulkAuthor("stranger");
const PASSPHRASE = "backup passphrase";
const bulk = (label: string) =>
  Array.from({ length: 60 }, (_, i) => stranger.sign({ content: `${label} ${i} ${"-".repeat(50_000)}` }));
const countBy = ({ table }, { pubkey }) => table.events.count([{ authors: [pubkey] }]);

test.each([
  ["the current key", (table) => table.signer.import(nsecEncode(ada.secret), {})],
  ["the root of a derived key", (table) => table.signer.import(nsecEncode(ada.secret), { derive: true })],
  [
    "a key that was replaced",
    (table) => table.signer.import(nsecEncode(ada.secret), {}).then(() => table.signer.create({})),
  ],
  [
    "a key that was forgotten",
    (table) => table.signer.import(nsecEncode(ada.secret), {}).then(() => table.signer.forget({})),
  ],
  ["a named account", (table) => table.accounts.add(ada.pubkey)],
])("the events of %s survive a lower budget", async (_, makeOwn) => {
  const device = profile();
  await device.store.add([ada.sign(), bob.sign()]);
  await makeOwn(device.table);
  await device.store.add(bulk("filler"));
  await device.table.events.configure({ budgetBytes: 500_000 });
  expect([await countBy(device, ada), await countBy(device, bob)]).toEqual([1, 0]);
});

test("naming an account lifts its ban, and a replaced key without events is not listed", async () => {
  const { table } = profile();
  await table.events.configure({ bannedAuthors: [ada.pubkey, bob.pubkey] });
  await table.accounts.add(ada.pubkey);
  await expect(table.accounts.add("npub")).rejects.toMatchObject({ name: "InvalidKey" });
  await table.signer.create({});
  await table.signer.forget({});
  expect(await table.accounts.list()).toEqual([{ pubkey: ada.pubkey, isCurrentKey: false }]);
  expect((await table.events.settings()).bannedAuthors).toEqual([bob.pubkey]);
});

test("a whole store of several pages comes back without evicting anything or applying a ban that would", async () => {
  const [from, to] = [profile(), profile()];
  await from.store.add(bulk("saved"));
  await from.table.events.configure({ bannedAuthors: [bob.pubkey], budgetBytes: 4_000_000 });
  await to.store.add([bob.sign(), ...bulk("present")]);
  await to.table.events.configure({ budgetBytes: 4_000_000 });

  expect(await restoreBackup(await createBackup(from.table, PASSPHRASE), PASSPHRASE, to.table)).toMatchObject({
    events: 0,
  });
  const whole = await createBackup(from.table, PASSPHRASE, { wholeStore: true });
  const report = await restoreBackup(whole, PASSPHRASE, to.table);
  expect(report).toMatchObject({ events: 60, skippedBans: 1, failures: [] });
  expect(report.raisedBudget).toBeGreaterThan(6_000_000);
  await to.table.events.configure({});
  expect(await to.table.events.count([{}])).toBe(121);
});
