/** Writes this version's fixtures with the production build: `npx tsx scripts/fixtures.ts`. Released ones never change. */
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { createBackup } from "../extension/backup/vault.ts";
import manifest from "../manifest.json" with { type: "json" };
import { DEFAULT_MIRROR_CHOICES } from "../src/shared/dashboard/mirrors.ts";
import { startDevice } from "../rig/browser/device.ts";
import * as contents from "../rig/fixture-contents.ts";
import { inPage } from "../rig/browser/page.ts";
import { dumpProfile } from "../rig/browser/profile-dump.ts";
import { startRealRelay } from "../rig/relay/real-relay.ts";
import { serveSite } from "../rig/browser/site.ts";

const folder = `tests/fixtures/${manifest.version}`;
if (existsSync(folder)) throw new Error(`${folder} exists. Raise the version first.`);
const { USER, OTHER, PASSPHRASE, NAMESPACE } = contents;
const [device, relay, site] = await Promise.all([startDevice(), startRealRelay(), serveSite()]);
const { dashboard } = device;
mkdirSync(folder, { recursive: true });

await dashboard.signer.import(Buffer.from(USER.secret).toString("hex"), { passphrase: PASSPHRASE });
await dashboard.sites.set({ origin: site.origin }, { type: "events" }, "allowed");
await dashboard.sites.set({ origin: site.origin }, { type: "namespace", name: NAMESPACE }, "allowed");
const page = await device.open(site.origin);
await inPage(page, "for (const event of events) await db.add(event)", {
  events: [contents.DELETED, ...contents.EVENTS],
});
await inPage(page, contents.WRITE_APP_DATA);
await dashboard.events.configure({ budgetBytes: 2 ** 28, protectedAuthors: [OTHER.pubkey] });

// Made before there is a relay, since an address inside them could not be replaced later.
writeFileSync(`${folder}/backup.larder`, Buffer.from(await (await createBackup(dashboard, PASSPHRASE)).arrayBuffer()));
writeFileSync(`${folder}/pairing-code.txt`, await dashboard.signer.pairingCode(PASSPHRASE));

await dashboard.relays.add(relay.url);
// Events that reach a relay between two pages look like a cap to a mirror, so it starts after the outbox is done.
while ((await dashboard.appData.outbox()).unsent > 0) await sleep(100);
await sleep(2000);
await dashboard.mirrors.start(USER.pubkey, DEFAULT_MIRROR_CHOICES);
while ((await dashboard.mirrors.list())[0]!.running) await sleep(100);
const [visited] = (await dashboard.mirrors.list())[0]!.relays;
if (!visited?.lastSuccessAt) throw new Error(`The mirror failed: ${visited?.error}`);
await sleep(2000);
writeFileSync(`${folder}/relay.jsonl`, (await relay.events()).map((event) => `${JSON.stringify(event)}\n`).join(""));

await relay.close();
await inPage(page, `await db.namespace("${NAMESPACE}").publish("unsent", "still to send")`);
await page.close();
const profile = JSON.stringify(await dumpProfile(device));
writeFileSync(
  `${folder}/profile.json`,
  profile.replaceAll(relay.url, contents.RELAY).replaceAll(site.origin, contents.SITE),
);
await Promise.all([device.close(), site.close()]);
