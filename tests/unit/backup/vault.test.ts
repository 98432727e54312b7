import { createDecipheriv, scryptSync } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { sealFile } from "../../../extension/backup/sealed-file.ts";
import { createBackup, isBackup, restoreBackup } from "../../../extension/backup/vault.ts";
import { createAccess } from "../../../src/background/access/access.ts";
import { createOutbox } from "../../../src/engine/outbox/outbox.ts";
import { createReplication } from "../../../src/engine/replication/replication.ts";
import { createRelays } from "../../../src/engine/relays/relays.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { createStore } from "../../../src/engine/store/store.ts";
import { createSync } from "../../../src/engine/sync/sync.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../../src/shared/dashboard/mirrors.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { author } from "../../../rig/events.ts";
import { signatures, testPlatform } from "../../support/platform.ts";

const [ada, bob, eve] = ["ada", "bob", "eve"].map(author);
const PASSPHRASE = "caf\u00e9 au lait";
const site = { origin: "http://127.0.0.1:7000" };
const caller = { namespace: "notes", page: "page", call: 1 };

/** The worker's services on a new profile, with no network. */
function profile() {
  const base = { platform: testPlatform(), signatures };
  const access = createAccess(base.platform, { open: async () => 1, close: async () => {}, onClosed() {} });
  const store = createStore(base);
  const network = { ...base, ...createRelays(base) };
  const keyring = createKeyring(network);
  const services = { ...network, keyring, store, outbox: createOutbox({ ...network, keyring }) };
  const sync = createSync(services);
  const table = {
    sites: access.dashboard,
    events: store.dashboard,
    relays: network.relays.dashboard,
    signer: keyring.dashboard,
    appData: sync.dashboard,
    mirrors: createReplication(services).dashboard,
  };
  return { table, sync };
}

async function everything(table) {
  return {
    signer: await table.signer.state(),
    relays: (await table.relays.list()).map(({ url }) => url),
    grants: new Set((await table.sites.list()).map((grant) => [grant.site, grant.scope, grant.state])),
    sites: await table.sites.settings(),
    store: await table.events.settings(),
    mirrors: (await table.mirrors.list()).map(({ pubkey, choices }) => [pubkey, choices]),
    archive: (await table.mirrors.archive())?.url,
    namespaces: (await table.appData.namespaces()).map(({ name }) => name),
  };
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
  await table.sites.configure({ openStore: true });
  await table.events.configure({ budgetBytes: 2 ** 28, protectedAuthors: [bob.pubkey], bannedAuthors: [eve.pubkey] });
  await table.mirrors.start(bob.pubkey, { ...DEFAULT_MIRROR_CHOICES, mentions: true });
  await table.mirrors.setArchive("ws://127.0.0.1:7002");
  backup = await createBackup(table, PASSPHRASE);
  bytes = Buffer.from(await backup.arrayBuffer());
}, 60_000);

test("a backup gives a new profile the key, app data and every setting, and restoring twice is harmless", async () => {
  const { table } = profile();
  const report = await restoreBackup(backup, PASSPHRASE.normalize("NFD"), table);
  expect(report).toMatchObject({ key: "restored", appData: 2, relays: 1, grants: 2, mirrors: 1, failures: [] });
  expect(await restoreBackup(backup, PASSPHRASE, table)).toMatchObject({ key: "kept", failures: [] });
  expect(await everything(table)).toEqual(await everything(old.table));
  expect((await table.appData.value("notes", "draft")).payload).toBe("dear diary");
  expect(await table.appData.mapEntries("notes", "shelf")).toEqual([["jam", 3]]);
});

test("a backup shows nothing, and opens by its documented format", async () => {
  expect([await isBackup(backup), await isBackup(new Blob(["{}"]))]).toEqual([true, false]);
  expect(bytes.toString("latin1")).not.toMatch(/127\.0\.0\.1|notes|larder1/);
  const key = scryptSync(PASSPHRASE, bytes.subarray(16, 32), 32, { N: 2 ** bytes[15], maxmem: 2 ** 27 });
  const cipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(32, 44));
  cipher.setAAD(bytes.subarray(0, 44)).setAuthTag(bytes.subarray(-48, -32));
  const text = Buffer.concat([cipher.update(bytes.subarray(44, -48)), cipher.final()]).toString();
  expect(JSON.parse(text).relays).toEqual(["ws://127.0.0.1:7001"]);
});

test("a wrong passphrase, a damaged file and a newer one each get their own error, and change nothing", async () => {
  const { table } = profile();
  const before = await everything(table);
  for (const [content, passphrase, name] of [
    [bytes, "cafe au lait", "WrongPassphrase"],
    [bytes.subarray(0, -1), PASSPHRASE, "DecryptionFailed"],
    [bytes.subarray(0, 14), PASSPHRASE, "DecryptionFailed"],
    [bytes.with(100, bytes[100] ^ 1), PASSPHRASE, "DecryptionFailed"],
    [await sealFile('{"relays":1}', PASSPHRASE), PASSPHRASE, "DecryptionFailed"],
    [bytes.with(14, 2), PASSPHRASE, "NewerVersion"],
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

  await restoreBackup(backup, PASSPHRASE, table, { force: true });
  const after = await everything(table);
  expect(after.signer).toEqual(await old.table.signer.state());
  expect([...after.grants].map((grant) => grant[2])).toEqual(["blocked", "blocked"]);
  expect(after.store).toMatchObject({ protectedAuthors: [eve.pubkey, bob.pubkey], bannedAuthors: [] });
});

test("a part that fails is reported, and the rest is restored", async () => {
  const { table } = profile();
  const appData = { ...table.appData, merge: () => Promise.reject(new LarderError("StorageFull", "Full.")) };
  expect(await restoreBackup(backup, PASSPHRASE, { ...table, appData })).toMatchObject({
    grants: 2,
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
  expect(await to.signer.state()).toEqual({ ...(await from.signer.state()), locked: false });
});
