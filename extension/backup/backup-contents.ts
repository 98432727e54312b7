/** A backup's first record, once it is decrypted. The others are pages of app data. */
import * as v from "valibot";
import { damaged } from "./sealed-file.ts";

const strings = v.array(v.string());

const Contents = v.object({
  createdAt: v.number(),
  key: v.nullable(
    v.object({
      pubkey: v.string(),
      /** Under the backup's passphrase. */
      pairingCode: v.string(),
      hasPassphrase: v.boolean(),
      autoLockMinutes: v.nullable(v.number()),
    }),
  ),
  relays: strings,
  grants: v.array(
    v.object({
      site: v.object({ origin: v.string(), top: v.optional(v.string()), container: v.optional(v.string()) }),
      scope: v.variant("type", [
        v.object({ type: v.literal("events") }),
        v.object({ type: v.literal("namespace"), name: v.string() }),
      ]),
      state: v.picklist(["allowed", "blocked"]),
      /** Version 1 lacks it: its sites saw everything. */
      seesPersonal: v.optional(v.boolean(), true),
    }),
  ),
  sites: v.object({ openStore: v.boolean() }),
  store: v.object({ budgetBytes: v.number(), protectedAuthors: strings, bannedAuthors: strings }),
  mirrors: v.array(v.object({ pubkey: v.string(), choices: v.record(v.string(), v.boolean()) })),
  archive: v.nullable(v.string()),
  /** Version 1 has its only page of app data here. */
  appData: v.optional(v.string()),
});

export type BackupContents = v.InferOutput<typeof Contents>;

export function parseContents(text: string): BackupContents {
  const parsed = v.safeParse(v.pipe(v.string(), v.parseJson(), Contents), text);
  if (parsed.success) return parsed.output;
  throw damaged();
}
