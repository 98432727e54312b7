/** Sample data that fills the extension's pages, and faults that make them show their errors. */
import type { Page } from "puppeteer-core";
import type { NostrEvent } from "../../src/shared/api.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import type { Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import type { TestRelay } from "../../rig/relay/test-relay.ts";

const DAY = 86_400;
const KINDS = [1, 7, 1, 1, 7, 6, 1, 1111, 7, 1, 9735, 1, 30023, 20, 1, 7, 1];
const authors = ["A", "B", "C", "D"].map((letter) => ({
  name: `Sample author ${letter}`,
  ...author(`sample ${letter}`),
}));

/** Profiles, and `count` other events from the last weeks. */
export function sampleEvents(count: number): NostrEvent[] {
  const now = Math.floor(Date.now() / 1000);
  const profiles = authors.map(({ name, sign }) =>
    sign({ kind: 0, created_at: now - 30 * DAY, content: JSON.stringify({ name }) }),
  );
  const others = Array.from({ length: count }, (_, i) => {
    const kind = KINDS[i % KINDS.length]!;
    return authors[i % authors.length]!.sign({
      kind,
      created_at: now - Math.floor(((i + Math.sin(i / 20) * 12) / count) ** 1.3 * 40 * DAY) - 60,
      tags: kind === 30023 ? [["d", `sample-${i}`]] : [],
      content: kind === 7 ? "+" : `Sample text ${i}, with a #topic and a link: https://example.com/sample.png`,
    });
  });
  return [...profiles, ...others];
}

/** `site` is a page that is allowed its own namespace and `sample-notes`. */
export async function fillWithSamples(device: Device, site: Page, relay: TestRelay, count = 120): Promise<void> {
  const { signer, relays, events, sites, mirrors } = device.dashboard;
  const samples = sampleEvents(count);
  await signer.create({});
  await relays.add(relay.url);
  await events.addTexts(samples.map((event) => JSON.stringify(event)));
  await sites.set({ origin: "https://reader.example" }, { type: "events" }, "allowed");
  await sites.set({ origin: "https://widget.example", top: "https://reader.example" }, { type: "events" }, "blocked");
  await site.evaluate(`(async () => {
    const notes = nostrdb.namespace("sample-notes");
    await notes.publish("settings", { theme: "light", fontSize: 14 });
    await notes.publish("settings", { theme: "dark", fontSize: 16 });
    await notes.map("bookmarks").set("first", { title: "Sample bookmark" });
  })()`);
  relay.add(...samples.slice(0, 40));
  await mirrors.start(authors[0]!.pubkey, DEFAULT_MIRROR_CHOICES);
}

/** Leaves a refused write, a relay that is gone, a failing mirror and archive, and a locked key. */
export async function breakSamples(device: Device, site: Page, relay: TestRelay): Promise<void> {
  const { signer, relays, mirrors } = device.dashboard;
  relay.faults.refuse = "blocked: this relay is for members";
  relay.sendRaw(JSON.stringify(["NOTICE", "Sample notice: closing for maintenance"]));
  await site.evaluate(`nostrdb.namespace("sample-notes").publish("draft", "Sample draft")`);
  await relay.stop();
  await relays.retry(relay.url);
  await mirrors.runNow(authors[0]!.pubkey);
  await mirrors.setArchive(`${relay.url}/archive`);
  await signer.setPassphrase("sample passphrase");
  await signer.lock();
}
