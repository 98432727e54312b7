/** The encrypted backup of app data, key and settings. Stored events are exported apart from it. */
import type { DumpPage } from "../../src/shared/dashboard/app-data.ts";
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import type { Grant } from "../../src/shared/dashboard/sites.ts";
import type { DashboardTable } from "../../src/shared/dashboard/table.ts";
import { LarderError, reportOf, type ErrorReport } from "../../src/shared/errors.ts";
import { assembleFile } from "./file-sink.ts";
import { damaged, openFile, sealFile, type SealedFile } from "./sealed-file.ts";
import { parseContents, type BackupContents } from "./backup-contents.ts";

export { isSealedFile as isBackup } from "./sealed-file.ts";

export type BackupPart = "appData" | "relays" | "grants" | "settings" | "mirrors" | "archive";

export interface RestoreReport {
  /** When the backup was made, in milliseconds since the epoch. */
  createdAt: number;
  /** `protected`: restored, with the backup's passphrase as its own. `kept`: this profile had it already. */
  key: "none" | "kept" | "restored" | "protected";
  /** How many of each were restored. */
  appData: number;
  relays: number;
  grants: number;
  mirrors: number;
  /** What could not be restored. The rest was, and restoring again is safe. */
  failures: (ErrorReport & { part: BackupPart })[];
}

export interface BackupOptions {
  signal?: AbortSignal;
  /** The share that is done, from 0 to 1. */
  onProgress?(share: number): void;
}

/** Reading a backup through takes about this share of a restore's time. */
const CHECKING_SHARE = 0.1;

const textOf = (bytes: ArrayBuffer): string => new TextDecoder().decode(bytes);

/** Rejects with `SignerLocked` while the key is locked, and with the signal's reason after a cancel. */
export async function createBackup(
  table: DashboardTable,
  passphrase: string,
  options: BackupOptions = {},
): Promise<Blob> {
  if (!passphrase) throw new LarderError("InvalidArgument", "Enter a passphrase for the backup.");
  const { pubkey, hasPassphrase, autoLockMinutes } = await table.signer.state();
  const pairingCode = pubkey && (await table.signer.pairingCode(passphrase));
  const contents: BackupContents = {
    createdAt: Date.now(),
    key: pubkey && pairingCode ? { pubkey, pairingCode, hasPassphrase, autoLockMinutes } : null,
    relays: (await table.relays.list()).map(({ url }) => url),
    grants: (await table.sites.list()).map(({ site, scope, state, seesPersonal }) => ({
      site,
      scope,
      state,
      seesPersonal,
    })),
    sites: await table.sites.settings(),
    store: await table.events.settings(),
    mirrors: (await table.mirrors.list()).map((mirror) => ({ pubkey: mirror.pubkey, choices: { ...mirror.choices } })),
    archive: (await table.mirrors.archive())?.url ?? null,
  };
  async function* records(): AsyncGenerator<string> {
    yield JSON.stringify(contents);
    let total = 1;
    for (let after: string | null | undefined; after !== null;) {
      const page: DumpPage = await table.appData.dump(after);
      options.signal?.throwIfAborted();
      yield page.text;
      total = Math.max(total, page.left + 1);
      options.onProgress?.(1 - page.left / total);
      after = page.next;
    }
  }
  return assembleFile("application/octet-stream", (write) => sealFile(records(), passphrase, write));
}

/** Reads the whole file, so that damage anywhere in it is known before anything is changed. */
async function checkedContents(sealed: SealedFile, onRead: (bytes: number) => void): Promise<BackupContents> {
  let contents: BackupContents | undefined;
  for await (const { bytes, end } of sealed.records()) {
    contents ??= parseContents(textOf(bytes));
    onRead(end);
  }
  if (contents) return contents;
  throw damaged();
}

async function* appDataPages(
  sealed: SealedFile,
  { appData }: BackupContents,
  onRead: (bytes: number) => void,
): AsyncGenerator<string> {
  if (appData !== undefined) return yield appData;
  const records = sealed.records();
  await records.next();
  for await (const { bytes, end } of records) {
    yield textOf(bytes);
    onRead(end);
  }
}

async function restoreKey(
  { key }: BackupContents,
  passphrase: string,
  { signer }: DashboardTable,
  force: boolean,
): Promise<RestoreReport["key"]> {
  if (!key) return "none";
  const { pubkey } = await signer.state();
  if (pubkey === key.pubkey) return "kept";
  if (pubkey !== null && !force) {
    throw new LarderError(
      "InvalidKey",
      "Larder holds another key, which this would replace. Save and forget it first.",
    );
  }
  await signer.import(key.pairingCode, { passphrase, force });
  await signer.setAutoLock(key.autoLockMinutes);
  if (key.hasPassphrase) return "protected";
  await signer.setPassphrase(null);
  return "restored";
}

async function restoreSettings({ store, sites }: BackupContents, table: DashboardTable): Promise<void> {
  await table.sites.configure(sites);
  const here = await table.events.settings();
  const union = (own: string[], added: string[], except: string[]): string[] => [
    ...new Set([...own, ...added.filter((pubkey) => !except.includes(pubkey))]),
  ];
  await table.events.configure({
    budgetBytes: store.budgetBytes,
    protectedAuthors: union(here.protectedAuthors, store.protectedAuthors, here.bannedAuthors),
    bannedAuthors: union(here.bannedAuthors, store.bannedAuthors, here.protectedAuthors),
  });
}

function subjectOf({ site, scope }: Pick<Grant, "site" | "scope">): string {
  return JSON.stringify([site.origin, site.top, site.container, scope.type === "namespace" && scope.name]);
}

/**
 * Adds a backup to this profile. Changes nothing when it rejects with `WrongPassphrase`, `DecryptionFailed` (a damaged
 * file), `NewerVersion`, `InvalidArgument` (no backup) or `InvalidKey`: the profile holds another key, which only
 * `force` replaces.
 */
export async function restoreBackup(
  file: Blob,
  passphrase: string,
  table: DashboardTable,
  options: { force?: boolean } & Pick<BackupOptions, "onProgress"> = {},
): Promise<RestoreReport> {
  const progress = (from: number, to: number) => (bytes: number) =>
    options.onProgress?.(from + ((to - from) * bytes) / file.size);
  const sealed = await openFile(file, passphrase);
  const contents = await checkedContents(sealed, progress(0, CHECKING_SHARE));
  const key = await restoreKey(contents, passphrase, table, options.force ?? false);
  const failures: RestoreReport["failures"] = [];

  /** Resolves to the number of items that were restored. */
  async function each<T>(part: BackupPart, items: T[], restore: (item: T) => Promise<unknown>): Promise<number> {
    const before = failures.length;
    for (const item of items) await restore(item).catch((error) => failures.push({ part, ...reportOf(error) }));
    return items.length - (failures.length - before);
  }

  // A site that the user has blocked on this profile stays blocked.
  const blocked = new Set((await table.sites.list()).filter(({ state }) => state === "blocked").map(subjectOf));
  const open = contents.grants.filter((grant) => !blocked.has(subjectOf(grant)));
  let appData = 0;
  async function mergePages(pages: AsyncIterable<string>): Promise<void> {
    let refusal: LarderError | undefined;
    for await (const page of pages) {
      try {
        appData += await table.appData.merge(page);
      } catch (error) {
        // A page that is refused costs only itself. A full disk or a lost worker would fail them all.
        if (!(error instanceof LarderError && error.name.startsWith("Invalid"))) throw error;
        refusal = error;
      }
    }
    if (refusal) throw refusal;
  }
  const relays = await each("relays", contents.relays, (url) => table.relays.add(url));
  await each("appData", [appDataPages(sealed, contents, progress(CHECKING_SHARE, 1))], mergePages);
  const grants = await each("grants", open, ({ site, scope, state, seesPersonal }) =>
    table.sites.set(site, scope, state, seesPersonal),
  );
  await each("settings", [contents], (saved) => restoreSettings(saved, table));
  const mirrors = await each("mirrors", contents.mirrors, ({ pubkey, choices }) =>
    table.mirrors.start(pubkey, { ...DEFAULT_MIRROR_CHOICES, ...choices }),
  );
  await each("archive", contents.archive ? [contents.archive] : [], (url) => table.mirrors.setArchive(url));
  return { createdAt: contents.createdAt, key, appData, relays, grants, mirrors, failures };
}
