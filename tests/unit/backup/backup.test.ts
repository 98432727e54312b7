import { createDecipheriv, scryptSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { sealFile } from "../../../extension/backup/sealed-file.ts";
import { createBackup, isBackup, restoreBackup } from "../../../extension/backup/backup.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../../src/shared/dashboard/mirrors.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { author } from "../../../rig/events.ts";
import { PASSPHRASE as FIXTURE_PASSPHRASE } from "../../../rig/fixture-contents.ts";
import { profile } from "./profile.ts";

const [ada, bob, eve] = ["ada", "bob", "eve"].map(author);
const PASSPHRASE = "caf\u00e9 au lait";
const site = { origin: "http://127.0.0.1:7000" };
const caller = { namespace: "notes", page: "page", call: 1 };

async function everything(table) {
  return {
    signer: await table.signer.state(),
    relays: (await table.relays.list()).map(({ url }) => url),
    grants: new Set(
      (await table.sites.list()).map((grant) => [grant.site, grant.scope, grant.state, grant.seesPersonal]),
    ),
    accounts: await table.accounts.list(),
    sites: await table.sites.settings(),
    store: await table.events.settings(),
    mirrors: (await table.mirrors.list()).map(({ pubkey, choices }) => [pubkey, choices]),
    archive: (await table.mirrors.archive())?.url,
    namespaces: (await table.appData.namespaces()).map(({ name }) => name),
  };
}

/** Each with its length before it. */
function recordsOf(file: Buffer, at = 80): Buffer[] {
  const end = at < file.length && at + 4 + file.readUInt32BE(at);
  return end ? [file.subarray(at, end), ...recordsOf(file, end)] : [];
}

async function sealed(text: string) {
  const parts = [];
  await sealFile([text], PASSPHRASE, async (part) => void parts.push(part));
  return new Blob(parts);
}

const old = profile();
let backup: Blob;
let bytes: Buffer;

beforeAll(async () => {
  const { table, sync } = old;
  await table.signer.import(Buffer.from(ada.secret).toString("hex"), { derive: true });
  await table.signer.setAutoLock(15);
  await sync.publish(caller, "draft", '"dear diary"');
  await sync.mapWrite({ ...caller, call: 2 }, { name: "shelf" }, "jam", "3");
  await table.relays.add("ws://127.0.0.1:7001");
  await table.sites.set(site, { type: "events" }, "allowed");
  await table.sites.set({ ...site, top: "http://127.0.0.1:7003" }, { type: "namespace", name: "notes" }, "blocked");
  await table.sites.set({ ...site, container: "firefox-container-1" }, { type: "events" }, "allowed", true);
  await table.sites.configure({ openStore: true });
  await table.sites.set({ origin: "https://asks.example" }, { type: "events" }, "unasked");
  await table.events.configure({ budgetBytes: 2 ** 28, protectedAuthors: [bob.pubkey], bannedAuthors: [eve.pubkey] });
  await table.mirrors.start(bob.pubkey, { ...DEFAULT_MIRROR_CHOICES, mentions: true });
  await table.mirrors.setArchive("ws://127.0.0.1:7002");
  backup = await createBackup(table, PASSPHRASE);
  bytes = Buffer.from(await backup.arrayBuffer());
}, 60_000);

test("a backup gives a new profile the key, app data and every setting, and restoring twice is harmless", async () => {
  const { table } = profile();
  const report = await restoreBackup(backup, PASSPHRASE.normalize("NFD"), table);
  expect(report).toMatchObject({ key: "restored", appData: 2, relays: 1, grants: 3, mirrors: 1, failures: [] });
  expect(await restoreBackup(backup, PASSPHRASE, table)).toMatchObject({ key: "kept", failures: [] });
  expect(await everything(table)).toEqual(await everything(old.table));
  expect((await table.appData.value("notes", "draft")).payload).toBe("dear diary");
  expect(await table.appData.mapEntries("notes", "shelf")).toEqual([["jam", 3]]);
});

test("a backup shows nothing, and opens by its documented format", async () => {
  expect([await isBackup(backup), await isBackup(new Blob(["{}"]))]).toEqual([true, false]);
  expect(bytes.toString("latin1")).not.toMatch(/127\.0\.0\.1|notes|larder1/);
  const key = scryptSync(PASSPHRASE, bytes.subarray(16, 32), 32, { N: 2 ** bytes[15], maxmem: 2 ** 27 });
  const [first, ...pages] = recordsOf(bytes).map((record, i) => {
    const nonce = Buffer.alloc(12);
    nonce.writeUInt32BE(i + 1, 8);
    const cipher = createDecipheriv("aes-256-gcm", key, nonce);
    cipher.setAAD(bytes.subarray(0, 32)).setAuthTag(record.subarray(-16));
    return Buffer.concat([cipher.update(record.subarray(4, -16)), cipher.final()]).toString();
  });
  expect(JSON.parse(first).relays).toEqual(["ws://127.0.0.1:7001"]);
  const [section, page] = pages[0].split("\n");
  expect([bytes[14], section, JSON.parse(page).items.length, pages.slice(1)]).toEqual([3, "appData", 2, [""]]);
});

test.each(["1.0.0", "1.1.0"])(
  "a backup of %s restores, and says so when it is cut or its passphrase is wrong",
  async (release) => {
    const { table } = profile();
    const file = new Blob([readFileSync(`tests/fixtures/${release}/backup.larder`)]);
    await expect(restoreBackup(file.slice(0, -1), FIXTURE_PASSPHRASE, table)).rejects.toMatchObject({
      name: "DecryptionFailed",
    });
    await expect(restoreBackup(file, "wrong", table)).rejects.toMatchObject({ name: "WrongPassphrase" });
    const report = await restoreBackup(file, FIXTURE_PASSPHRASE, table);
    expect([report.failures, report.appData > 0]).toEqual([[], true]);
  },
);

test("app data of many pages comes back with its history, and a backup can be cancelled", async () => {
  const [from, to] = [profile(), profile()];
  await from.table.signer.create({});
  const names = ["a", "B", "c"];
  const valueOf = (name) => name.repeat(name === "c" ? 10 : 800_000);
  for (const [call, name] of names.entries())
    await from.sync.publish({ ...caller, call }, name, JSON.stringify(valueOf(name)));
  await from.table.appData.dump();
  await from.sync.publish({ ...caller, call: 9 }, "c", '"newer"');
  const shares = [];
  const made = await createBackup(from.table, PASSPHRASE, { onProgress: (share) => shares.push(share) });
  expect([shares.length > 1, shares.at(-1)]).toEqual([true, 1]);
  expect(await restoreBackup(made, PASSPHRASE, to.table)).toMatchObject({ appData: 3, failures: [] });
  for (const name of names) {
    const history = (await to.table.appData.history("notes", name)).map(({ payload }) => payload);
    expect(String(history) === String(name === "c" ? ["newer", valueOf(name)] : valueOf(name)), name).toBe(true);
  }
  await expect(createBackup(from.table, PASSPHRASE, { signal: AbortSignal.abort() })).rejects.toMatchObject({
    name: "AbortError",
  });
});

test("a wrong passphrase, a damaged file and a newer one each get their own error, and change nothing", async () => {
  const { table } = profile();
  const before = await everything(table);
  const [first, page, last] = recordsOf(bytes);
  const rebuilt = (...records) => Buffer.concat([bytes.subarray(0, 80), ...records]);
  for (const [content, passphrase, name] of [
    [rebuilt(first, page), PASSPHRASE, "DecryptionFailed"],
    [rebuilt(first, last), PASSPHRASE, "DecryptionFailed"],
    [rebuilt(first, page, last, last), PASSPHRASE, "DecryptionFailed"],
    [rebuilt(first, page.with(50, page[50] ^ 1), last), PASSPHRASE, "DecryptionFailed"],
    [bytes.with(20, bytes[20] ^ 1), PASSPHRASE, "DecryptionFailed"],
    [bytes.with(80, 255), PASSPHRASE, "DecryptionFailed"],
    [bytes, "cafe au lait", "WrongPassphrase"],
    [bytes.subarray(0, -1), PASSPHRASE, "DecryptionFailed"],
    [bytes.subarray(0, 14), PASSPHRASE, "DecryptionFailed"],
    [bytes.with(100, bytes[100] ^ 1), PASSPHRASE, "DecryptionFailed"],
    [await sealed('{"relays":1}'), PASSPHRASE, "DecryptionFailed"],
    [bytes.with(14, 4), PASSPHRASE, "NewerVersion"],
    ["[]", PASSPHRASE, "InvalidArgument"],
  ]) {
    await expect(restoreBackup(new Blob([content]), passphrase, table)).rejects.toMatchObject({ name });
  }
  expect(await everything(table)).toEqual(before);
});

test("a profile's other key is replaced only on demand, and its blocks and protections stay", async () => {
  const { table } = profile();
  await table.signer.create({});
  await table.sites.set(site, { type: "events" }, "blocked");
  await table.events.configure({ protectedAuthors: [eve.pubkey] });
  const before = await everything(table);
  await expect(restoreBackup(backup, PASSPHRASE, table)).rejects.toMatchObject({ name: "InvalidKey" });
  expect(await everything(table)).toEqual(before);

  await restoreBackup(backup, PASSPHRASE, table, { otherKey: "replace" });
  const after = await everything(table);
  expect(after.signer).toEqual(await old.table.signer.state());
  expect([...after.grants].map((grant) => grant[2])).toEqual(["blocked", "blocked", "allowed"]);
  expect(after.store).toMatchObject({ protectedAuthors: [eve.pubkey, bob.pubkey], bannedAuthors: [] });
});

test("a part that fails is reported, and the rest is restored", async () => {
  const { table } = profile();
  const appData = { ...table.appData, merge: () => Promise.reject(new LarderError("StorageFull", "Full.")) };
  expect(await restoreBackup(backup, PASSPHRASE, { ...table, appData })).toMatchObject({
    grants: 3,
    failures: [{ part: "appData", name: "StorageFull" }],
  });
});

test("a key with a passphrase must be unlocked for a backup, and comes back under the backup's", async () => {
  const [from, to] = [profile().table, profile().table];
  await from.signer.create({ passphrase: "first" });
  await expect(createBackup(from, "")).rejects.toMatchObject({ name: "InvalidArgument" });
  const made = await createBackup(from, "second");
  await from.signer.lock();
  await expect(createBackup(from, "second")).rejects.toMatchObject({ name: "SignerLocked" });
  expect((await restoreBackup(made, "second", to)).key).toBe("protected");
  await to.signer.lock();
  await to.signer.unlock("second");
  expect(await to.signer.state()).toEqual({ ...(await from.signer.state()), backupDue: false, locked: false });
});

test("a restore can keep the profile's other key, and never takes away its passphrase", async () => {
  const { table } = profile();
  await table.signer.create({ passphrase: "first" });
  const { pubkey } = await table.signer.state();
  expect(await restoreBackup(backup, PASSPHRASE, table, { otherKey: "keep" })).toMatchObject({
    key: "skipped",
    relays: 1,
  });
  expect((await table.signer.state()).pubkey).toBe(pubkey);
  expect((await restoreBackup(backup, PASSPHRASE, table, { otherKey: "replace" })).key).toBe("protected");
  expect((await table.signer.state()).hasPassphrase).toBe(true);
});

test("a private namespace comes back under its real name, with no relay to ask", async () => {
  const [from, to] = [profile(), profile()];
  await from.table.signer.create({});
  const privately = { ...caller, access: { site: "site" } };
  await from.sync.publish(privately, "draft", '"dear diary"');
  const report = await restoreBackup(await createBackup(from.table, PASSPHRASE), PASSPHRASE, to.table);
  expect(report.failures).toEqual([]);
  const namespace = (await to.table.appData.namespaces()).find(({ visibility }) => visibility === "private");
  expect(namespace).toMatchObject({ name: "notes", items: [{ name: "draft" }] });
  expect((await to.table.appData.value(namespace.id, "draft")).payload).toBe("dear diary");
});
