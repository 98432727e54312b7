/** Loads the relay pool, keyring, publish queue and sync of any checkout since 1.0.0, with cheap cryptography. */
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { runInThisContext } from "node:vm";
import { build, type Plugin } from "esbuild";
import type { Records } from "../../src/engine/publish-queue/contract.ts";
import type { Platform } from "../../src/engine/platform/contract.ts";
import type { RelayList } from "../../src/engine/relays/contract.ts";
import type { ExtensionKeyring, Signer } from "../../src/engine/signer/contract.ts";
import type { SyncKeyring, SyncService } from "../../src/engine/sync/contract.ts";
import { decrypt, encrypt, finalizeEvent, signatures } from "./cheap-crypto.ts";
import { GUEST_PREFIX, GUEST_PUBKEY, GUEST_SECRET } from "./guests.ts";

export interface Services {
  sync: SyncService;
  relays: RelayList;
  keyring: ExtensionKeyring;
  /** The sync instance of a guest, with its own records on the same disk. */
  guest(): SyncService;
  resume(): Promise<unknown>;
}

/** Starts a worker's services. */
export type Engine = (platform: Platform, records: Records) => Services;

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));
const COSTLY = ["nostr-tools/pure", "nostr-tools/nip44", "@noble/hashes/scrypt.js"];
/** So that short values take chunks. */
const EVENT_BYTES = 400;

/** Releases 1.0.0 and 1.1.0 called the publish queue the outbox. */
const queueIn = (engine: string) =>
  existsSync(join(engine, "outbox"))
    ? `{ createOutbox as createPublishQueue } from "./outbox/outbox.ts"`
    : `{ createPublishQueue } from "./publish-queue/publish-queue.ts"`;

const entryOf = (engine: string) => `
  export { createRelays } from "./relays/relays.ts";
  export { createKeyring } from "./signer/keyring.ts";
  export ${queueIn(engine)};
  export { createSync } from "./sync/sync.ts";
`;

/** A checkout needs no packages of its own, not even for the file that it imports by its path. */
const ownPackages: Plugin = {
  name: "own packages",
  setup: ({ onResolve }) =>
    onResolve({ filter: /^\.[./]*node_modules\// }, ({ path }) => ({ path: here(path.replace(/^[./]*/, "../../")) })),
};

async function bundle(checkout: string) {
  const resolveDir = ["src/engine", "src/background"].map((path) => join(checkout, path)).find(existsSync);
  if (!resolveDir) throw new Error(`${checkout} is no checkout of Larder.`);
  const { outputFiles } = await build({
    stdin: { contents: entryOf(resolveDir), resolveDir },
    absWorkingDir: here("."),
    alias: Object.fromEntries(COSTLY.map((name) => [name, "./cheap-crypto.ts"])),
    nodePaths: [here("../../node_modules")],
    plugins: [ownPackages],
    bundle: true,
    write: false,
    format: "cjs",
    platform: "node",
  });
  const module = { exports: {} as Record<string, (parts: object) => any> };
  runInThisContext(`(module, require) => {${outputFiles[0].text}\n}`, "engine")(module, createRequire(import.meta.url));
  return module.exports;
}

const guestSigner: Signer = {
  pubkey: GUEST_PUBKEY,
  maxPlaintextBytes: EVENT_BYTES,
  sign: async (template) => finalizeEvent(template, GUEST_SECRET),
  encrypt: async (text) => encrypt(text, "guest"),
  decrypt: async (text) => decrypt(text, "guest"),
};

const guestKeyring: SyncKeyring = {
  guest: true,
  signer: async () => guestSigner,
  pubkey: async () => guestSigner.pubkey,
  onChange: () => () => {},
  guardUnsent() {},
};

const guestRecords = (records: Records): Records => ({
  get: (key) => records.get(GUEST_PREFIX + key),
  list: (prefix) => records.list(GUEST_PREFIX + prefix),
  write: (changes, durable) =>
    records.write(
      changes.map(([key, value]) => [GUEST_PREFIX + key, value]),
      durable,
    ),
});

export interface KeyOptions {
  maxPlaintextBytes?: number;
  /** The key behaves as a page's signer, which may prompt the user. */
  onDemand?: boolean;
}

export async function loadEngine(checkout = here("../.."), options: KeyOptions = {}): Promise<Engine> {
  const { maxPlaintextBytes = EVENT_BYTES, onDemand } = options;
  const { createRelays, createKeyring, createPublishQueue, createSync } = await bundle(checkout);
  return (given, records) => {
    // `breathe` and `shelf` are 1.0.0's names.
    const platform = { ...given, breathe: given.yieldTask };
    const parts = { platform, signatures, ...createRelays({ platform, signatures }) };
    const real = createKeyring(parts);
    const signer = async (): Promise<Signer> => ({ ...(await real.signer()), maxPlaintextBytes });
    const keyring = { ...real, signer, onDemand };
    const publishQueue = createPublishQueue({ ...parts, keyring, records, shelf: records });
    const sync = createSync({ ...parts, keyring, publishQueue, outbox: publishQueue });
    // The guest is given the user's relays too, so that only sync itself keeps its data from them.
    function createGuest(): SyncService {
      const own = {
        ...parts,
        keyring: guestKeyring,
        platform: { ...platform, alarms: { set() {}, clear() {}, on() {} } },
      };
      return createSync({ ...own, publishQueue: createPublishQueue({ ...own, records: guestRecords(records) }) });
    }
    let guest: SyncService | undefined;
    const resume = () => Promise.all([publishQueue.resume(), sync.resume()]);
    return { sync, keyring, relays: parts.relays, guest: () => (guest ??= createGuest()), resume };
  };
}
