/** Writes a backup page by page, so that its size is limited by the disk and not by memory. */
import type { DumpPage } from "../../src/shared/dashboard/app-data.ts";
import type { BroadcastCalls } from "../../src/shared/dashboard/broadcasts.ts";
import type { ExportPage } from "../../src/shared/dashboard/events.ts";
import type { DashboardTable } from "../../src/shared/dashboard/table.ts";
import { LarderError } from "../../src/shared/errors.ts";
import { encodePage, type BackupContents, type Section } from "./backup-contents.ts";
import { assembleFile } from "./file-sink.ts";
import { sealFile } from "./sealed-file.ts";

export interface BackupOptions {
  /** Saves every stored event. Otherwise only the user's own, protected, personal and unpublished ones are saved. */
  wholeStore?: boolean;
  signal?: AbortSignal;
  /** The share that is done, from 0 to 1. */
  onProgress?(share: number): void;
}

/** A section's pages, each with the share of the section that is done. The text of a page that holds nothing is empty. */
type Pages = AsyncGenerator<{ text: string; share: number }>;

async function contentsOf(table: DashboardTable, passphrase: string): Promise<BackupContents> {
  const { pubkey, hasPassphrase, autoLockMinutes } = await table.signer.state();
  const pairingCode = pubkey && (await table.signer.pairingCode(passphrase));
  const grants = await table.sites.list();
  return {
    createdAt: Date.now(),
    key: pubkey && pairingCode ? { pubkey, pairingCode, hasPassphrase, autoLockMinutes } : null,
    accounts: (await table.accounts.list()).map((account) => account.pubkey),
    relays: (await table.relays.list()).map(({ url }) => url),
    grants: grants.map(({ site, scope, state, seesPersonal }) => ({ site, scope, state, seesPersonal })),
    sites: await table.sites.settings(),
    store: await table.events.settings(),
    mirrors: (await table.mirrors.list()).map((mirror) => ({ pubkey: mirror.pubkey, choices: { ...mirror.choices } })),
    archive: (await table.mirrors.archive())?.url ?? null,
  };
}

async function* appDataPages({ appData }: DashboardTable): Pages {
  let total = 1;
  for (let after: string | null | undefined; after !== null;) {
    const page: DumpPage = await appData.dump(after);
    total = Math.max(total, page.left + 1);
    yield { text: page.text, share: 1 - page.left / total };
    after = page.next;
  }
}

async function* eventPages({ events }: DashboardTable, wholeStore: boolean): Pages {
  for (let from: number | null = 0; from !== null;) {
    const page: ExportPage = await events.backupPage(wholeStore ? [{}] : "own", from);
    yield { text: page.lines, share: page.share };
    from = page.next;
  }
}

async function* broadcastPages({ broadcasts }: DashboardTable): Pages {
  for (let after: string | null | undefined; after !== null;) {
    const page: Awaited<ReturnType<BroadcastCalls["dump"]>> = await broadcasts.dump(after);
    yield { text: page.count > 0 ? page.text : "", share: page.next === null ? 1 : 0 };
    after = page.next;
  }
}

/** Rejects with `SignerLocked` while the key is locked, and with the signal's reason after a cancel. */
export async function createBackup(
  table: DashboardTable,
  passphrase: string,
  { wholeStore = false, signal, onProgress }: BackupOptions = {},
): Promise<Blob> {
  if (!passphrase) throw new LarderError("InvalidArgument", "Enter a passphrase for the backup.");
  const contents = await contentsOf(table, passphrase);
  // A restore takes the sections in this order. Events come before broadcasts, so that a relay's acceptance of a
  // restored broadcast finds the unpublished event in the store and marks it as published.
  const sections: [Section, Pages][] = [
    ["appData", appDataPages(table)],
    ["events", eventPages(table, wholeStore)],
    ["broadcasts", broadcastPages(table)],
  ];
  async function* records(): AsyncGenerator<string> {
    yield JSON.stringify(contents);
    for (const [done, [section, pages]] of sections.entries()) {
      for await (const { text, share } of pages) {
        signal?.throwIfAborted();
        if (text !== "") yield encodePage({ section, text });
        onProgress?.((done + share) / sections.length);
      }
    }
  }
  return assembleFile("application/octet-stream", (write) => sealFile(records(), passphrase, write));
}
