/**
 * The records of a backup, once they are decrypted. The first holds the key and the settings. Each of the others is a
 * page of one section, and starts with a line that names the section.
 */
import * as v from "valibot";
import { damaged, type SealedFile } from "./sealed-file.ts";

const strings = v.array(v.string());

const Site = v.object({ origin: v.string(), top: v.optional(v.string()), container: v.optional(v.string()) });

const Contents = v.object({
  createdAt: v.number(),
  key: v.nullable(
    v.object({
      pubkey: v.string(),
      /** The key as a pairing code, encrypted under the backup's passphrase. */
      pairingCode: v.string(),
      hasPassphrase: v.boolean(),
      autoLockMinutes: v.nullable(v.number()),
    }),
  ),
  /** The user's accounts, from version 3 on. */
  accounts: v.optional(strings, []),
  relays: strings,
  grants: v.array(
    v.object({
      site: Site,
      scope: v.variant("type", [
        v.object({ type: v.literal("events") }),
        v.object({ type: v.literal("namespace"), name: v.string() }),
      ]),
      state: v.picklist(["allowed", "blocked"]),
      /** Version 1 lacks this field, and its sites saw all personal events. */
      seesPersonal: v.optional(v.boolean(), true),
    }),
  ),
  sites: v.object({ openStore: v.boolean(), mustAsk: v.optional(v.array(Site)) }),
  store: v.object({ budgetBytes: v.number(), protectedAuthors: strings, bannedAuthors: strings }),
  mirrors: v.array(v.object({ pubkey: v.string(), choices: v.record(v.string(), v.boolean()) })),
  archive: v.nullable(v.string()),
  /** Version 1 has its only page of app data here. */
  appData: v.optional(v.string()),
});

export type BackupContents = v.InferOutput<typeof Contents>;

const SECTIONS = ["appData", "events", "broadcasts"] as const;
export type Section = (typeof SECTIONS)[number];

export interface BackupPage {
  section: Section;
  text: string;
}

export const encodePage = ({ section, text }: BackupPage): string => `${section}\n${text}`;

function parsePage(record: string, version: number): BackupPage {
  if (version < 3) return { section: "appData", text: record };
  const section = SECTIONS.find((name) => record.startsWith(`${name}\n`));
  if (section) return { section, text: record.slice(section.length + 1) };
  throw damaged();
}

/** Reads a backup from its start: first the contents, then the pages. `end` is the number of bytes read so far. */
export async function* readBackup(
  file: SealedFile,
): AsyncGenerator<({ contents: BackupContents } | { page: BackupPage }) & { end: number }> {
  let contents: BackupContents | undefined;
  for await (const { bytes, end } of file.records()) {
    const record = new TextDecoder().decode(bytes);
    if (contents) yield { page: parsePage(record, file.version), end };
    else {
      contents = parseContents(record);
      yield { contents, end };
      if (contents.appData !== undefined) yield { page: { section: "appData", text: contents.appData }, end };
    }
  }
}

function parseContents(text: string): BackupContents {
  const parsed = v.safeParse(v.pipe(v.string(), v.parseJson(), Contents), text);
  if (parsed.success) return parsed.output;
  throw damaged();
}
