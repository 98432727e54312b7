/** Decrypts versions, and keeps the plaintexts in an LRU cache, in memory only. */
import type { NostrEvent } from "../../../shared/api.ts";
import { encodePayload } from "../../../shared/payload.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Version } from "./item.ts";
import type { Items } from "./items.ts";
import { decodeDocument, type MapDocument } from "../wire/map-document.ts";
import { BadPlaintext, byteLength, unseal } from "../wire/encryption.ts";
import type { Address } from "../wire/format.ts";

/** A category's JSON, or a map's document. */
export type Plaintext = string | MapDocument;

export interface Opened {
  value: Plaintext;
  bytes: number;
}

export interface Plaintexts {
  /** Decrypts events from elsewhere. Rejects with `DecryptionFailed` if they hold no valid value. */
  open(signer: Signer, address: Address, id: string, events: NostrEvent[]): Promise<Opened>;
  /** Decrypts a stored version. Call it inside the item's lock. */
  stored<T extends Plaintext>(signer: Signer, address: Address, version: Version): Promise<T>;
  /** The plaintext of a version, if it is in the cache. */
  peek(id: string): Plaintext | undefined;
  remember(id: string, opened: Opened): void;
  /** A version has been signed again, and need not be decrypted again. */
  rename(id: string, to: string): void;
  forget(): void;
}

const MOST_BYTES = 16 * 1024 * 1024;
/** The memory that a cache entry takes besides its text. */
const ENTRY_BYTES = 512;

function parse({ type }: Address, text: string): Plaintext {
  try {
    return type === "category" ? encodePayload(JSON.parse(text)) : decodeDocument(text);
  } catch {
    throw new BadPlaintext("DecryptionFailed", "The value is not JSON that Larder can return. Publish it again.");
  }
}

export function createPlaintexts(items: Items): Plaintexts {
  const known = new Map<string, Opened>();
  const opening = new Map<string, Promise<Opened>>();
  let knownBytes = 0;

  function drop(id: string): void {
    knownBytes -= known.has(id) ? known.get(id)!.bytes + ENTRY_BYTES : 0;
    known.delete(id);
  }

  function remember(id: string, opened: Opened): Opened {
    drop(id);
    known.set(id, opened);
    knownBytes += opened.bytes + ENTRY_BYTES;
    for (const oldest of known.keys()) {
      if (knownBytes <= MOST_BYTES) break;
      drop(oldest);
    }
    return opened;
  }

  async function open(
    signer: Signer,
    address: Address,
    id: string,
    load: () => Promise<NostrEvent[]>,
  ): Promise<Opened> {
    async function decrypt(): Promise<Opened> {
      const text = await unseal(signer, await load());
      return remember(id, { value: parse(address, text), bytes: byteLength(text) });
    }
    if (known.has(id)) return remember(id, known.get(id)!);
    if (!opening.has(id))
      opening.set(
        id,
        decrypt().finally(() => opening.delete(id)),
      );
    return opening.get(id)!;
  }

  return {
    open: (signer, address, id, events) => open(signer, address, id, async () => events),
    async stored<T extends Plaintext>(signer: Signer, address: Address, version: Version) {
      const load = async (): Promise<NostrEvent[]> => (await items.events(version)).slice(version.marked ? 1 : 0);
      return (await open(signer, address, version.id, load)).value as T;
    },
    peek: (id) => known.get(id)?.value,
    remember,
    rename(id, to) {
      if (known.has(id)) remember(to, known.get(id)!);
    },
    forget() {
      known.clear();
      knownBytes = 0;
    },
  };
}
