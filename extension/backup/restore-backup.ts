/** Restores a backup into this profile. A restore only adds: the profile's existing data and decisions are kept. */
import { DEFAULT_MIRROR_CHOICES } from "../../src/shared/dashboard/mirrors.ts";
import type { Grant } from "../../src/shared/dashboard/sites.ts";
import type { DashboardTable } from "../../src/shared/dashboard/table.ts";
import { LarderError, reportOf, type ErrorReport } from "../../src/shared/errors.ts";
import { siteKey } from "../../src/shared/site.ts";
import { readBackup, type BackupContents, type Section } from "./backup-contents.ts";
import { damaged, openFile, type SealedFile } from "./sealed-file.ts";

export type BackupPart = Section | "accounts" | "relays" | "grants" | "settings" | "mirrors" | "archive";

export interface RestoreReport {
  /** When the backup was made, in milliseconds since the epoch. */
  createdAt: number;
  /**
   * `protected`: restored, with the backup's passphrase as its own. `kept`: this profile had it already. `skipped`: this
   * profile has another key, which the user chose to keep.
   */
  key: "none" | "kept" | "skipped" | "restored" | "protected";
  /** How many of each the profile now has from the backup. */
  appData: number;
  events: number;
  broadcasts: number;
  relays: number;
  grants: number;
  mirrors: number;
  /** Events that have since expired or been deleted or replaced, or whose author is banned here. */
  outdatedEvents: number;
  /** Bans that were left out, because they would have removed events. */
  skippedBans: number;
  /** The new storage limit, if it had to be raised to hold the restored events. */
  raisedBudget?: number;
  /** The backup opened the event store to every site. */
  openedStore: boolean;
  /** The archive relay that the backup turned on. */
  archive?: string;
  /** What could not be restored. The rest was, and restoring again is safe. */
  failures: (ErrorReport & { part: BackupPart })[];
}

export interface RestoreOptions {
  /** What to do if the profile holds another key than the backup. By default the restore rejects with `InvalidKey`. */
  otherKey?: "replace" | "keep";
  /** The share that is done, from 0 to 1. */
  onProgress?(share: number): void;
}

/** Checking the file takes about this share of a restore's time. */
const CHECKING_SHARE = 0.1;

/** Reads the whole file, so that damage anywhere in it is known before anything is changed. */
async function checkedContents(file: SealedFile, onRead: (bytes: number) => void): Promise<BackupContents> {
  let contents: BackupContents | undefined;
  for await (const record of readBackup(file)) {
    if ("contents" in record) ({ contents } = record);
    onRead(record.end);
  }
  if (contents) return contents;
  throw damaged();
}

async function restoreKey(
  { key }: BackupContents,
  passphrase: string,
  { signer }: DashboardTable,
  otherKey: RestoreOptions["otherKey"],
): Promise<RestoreReport["key"]> {
  if (!key) return "none";
  const before = await signer.state();
  if (before.pubkey === key.pubkey) return "kept";
  if (before.pubkey !== null && otherKey === "keep") return "skipped";
  if (before.pubkey !== null && otherKey !== "replace") {
    throw new LarderError("InvalidKey", "Larder holds another key, which this backup would replace.");
  }
  await signer.import(key.pairingCode, { passphrase, force: true });
  await signer.setAutoLock(before.autoLockMinutes ?? key.autoLockMinutes);
  // A browser whose key had a passphrase does not lose that protection to a backup.
  if (key.hasPassphrase || before.hasPassphrase) return "protected";
  await signer.setPassphrase(null);
  return "restored";
}

async function restoreSettings(
  { store, sites }: BackupContents,
  table: DashboardTable,
  report: RestoreReport,
): Promise<void> {
  // Only an empty store takes a lower limit than it has, since nothing can then be evicted.
  if ((await table.events.usage()).events === 0) await table.events.configure({ budgetBytes: store.budgetBytes });
  const own = new Set((await table.accounts.list()).map(({ pubkey }) => pubkey));
  const bannedAuthors = store.bannedAuthors.filter((pubkey) => !own.has(pubkey));
  const { skippedBans } = await table.events.restoreSettings({ ...store, bannedAuthors });
  report.skippedBans = skippedBans.length + store.bannedAuthors.length - bannedAuthors.length;
  if (!sites.openStore || (await table.sites.settings()).openStore) return;
  await table.sites.configure(sites);
  report.openedStore = true;
}

async function restoreEvents(lines: string, { events }: DashboardTable, report: RestoreReport): Promise<void> {
  const results = await events.restoreTexts(lines.split("\n").filter(Boolean));
  const refusals = results.flatMap(({ ok, reason = "" }) => (ok || reason.startsWith("duplicate:") ? [] : [reason]));
  const invalid = refusals.filter((reason) => reason.startsWith("invalid:"));
  report.events += results.length - refusals.length;
  report.outdatedEvents += refusals.length - invalid.length;
  if (invalid.length > 0)
    throw new LarderError("InvalidArgument", "Some events in this backup are damaged, and were left out.");
}

async function restorePages(
  file: SealedFile,
  table: DashboardTable,
  report: RestoreReport,
  onRead: (bytes: number) => void,
): Promise<void> {
  const restorers: Record<Section, (text: string) => Promise<unknown>> = {
    appData: (text) => table.appData.merge(text).then((count) => (report.appData += count)),
    events: (text) => restoreEvents(text, table, report),
    broadcasts: (text) => table.broadcasts.restore(text).then((count) => (report.broadcasts += count)),
  };
  const abandoned = new Set<Section>();
  for await (const record of readBackup(file)) {
    if ("page" in record && !abandoned.has(record.page.section)) {
      const { section, text } = record.page;
      await restorers[section](text).catch((error: unknown) => {
        const failure = { part: section, ...reportOf(error) };
        // An invalid page is skipped. After a full disk or a lost worker, the rest of the section would fail too.
        if (!failure.name.startsWith("Invalid")) abandoned.add(section);
        const isKnown = report.failures.some(({ part, name }) => part === section && name === failure.name);
        if (!isKnown) report.failures.push(failure);
      });
    }
    onRead(record.end);
  }
}

const subjectOf = ({ site, scope }: Pick<Grant, "site" | "scope">): string =>
  JSON.stringify([siteKey(site), scope.type === "namespace" && scope.name]);

/**
 * Nothing is changed if it rejects with `WrongPassphrase`, `DecryptionFailed` (a damaged file), `NewerVersion`,
 * `InvalidArgument` (not a backup) or `InvalidKey` (see `otherKey`).
 */
export async function restoreBackup(
  file: Blob,
  passphrase: string,
  table: DashboardTable,
  options: RestoreOptions = {},
): Promise<RestoreReport> {
  const progress = (from: number, to: number) => (bytes: number) =>
    options.onProgress?.(from + ((to - from) * bytes) / file.size);
  const sealed = await openFile(file, passphrase);
  const contents = await checkedContents(sealed, progress(0, CHECKING_SHARE));
  const key = await restoreKey(contents, passphrase, table, options.otherKey);
  const counts = {
    appData: 0,
    events: 0,
    broadcasts: 0,
    relays: 0,
    grants: 0,
    mirrors: 0,
    outdatedEvents: 0,
    skippedBans: 0,
  };
  const report: RestoreReport = { createdAt: contents.createdAt, key, ...counts, openedStore: false, failures: [] };

  /** Resolves to the number of items that were restored. */
  async function each<T>(part: BackupPart, items: T[], restore: (item: T) => Promise<unknown>): Promise<number> {
    const { failures } = report;
    const before = failures.length;
    for (const item of items) await restore(item).catch((error) => failures.push({ part, ...reportOf(error) }));
    return items.length - (failures.length - before);
  }

  // Protected accounts are restored before their events. Mirrors come last, when there is little left for them to
  // download.
  const { pubkey: current } = await table.signer.state();
  const accounts = contents.accounts.filter((pubkey) => pubkey !== current);
  await each("accounts", accounts, (pubkey) => table.accounts.add(pubkey));
  await each("settings", [contents], (saved) => restoreSettings(saved, table, report));
  report.relays = await each("relays", contents.relays, (url) => table.relays.add(url));

  const budgetBefore = (await table.events.settings()).budgetBytes;
  await restorePages(sealed, table, report, progress(CHECKING_SHARE, 1));
  const { budgetBytes } = await table.events.settings();
  if (budgetBytes > budgetBefore) report.raisedBudget = budgetBytes;

  const decided = new Set((await table.sites.list()).map(subjectOf));
  const undecided = contents.grants.filter((grant) => !decided.has(subjectOf(grant)));
  report.grants = await each("grants", undecided, ({ site, scope, state, seesPersonal }) =>
    table.sites.set(site, scope, state, seesPersonal),
  );
  report.mirrors = await each("mirrors", contents.mirrors, ({ pubkey, choices }) =>
    table.mirrors.add(pubkey, { ...DEFAULT_MIRROR_CHOICES, ...choices }),
  );
  await each("archive", contents.archive ? [contents.archive] : [], async (url) => {
    if (await table.mirrors.archive()) return;
    await table.mirrors.setArchive(url);
    report.archive = url;
  });
  return report;
}
