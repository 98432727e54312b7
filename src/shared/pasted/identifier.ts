/**
 * Parses a key, an id, an account or a signer's address as people paste it. Each caller accepts the types that it
 * needs.
 */
import { decode } from "nostr-tools/nip19";
import { QUOTES, SECRET, unwrapped, visibleText } from "./clean.ts";

export type Pasted =
  /** An `npub` or `nprofile`. Relays are hints, as written. */
  | { type: "pubkey"; pubkey: string; relays: string[] }
  /** A `note` or `nevent`. */
  | { type: "event"; id: string; relays: string[] }
  /** An `naddr`, or the `kind:pubkey:identifier` of an `a` tag. */
  | { type: "address"; kind: number; pubkey: string; identifier: string; relays: string[] }
  /** 64 hex digits in lower case, which may be an id, a public key or a secret key. */
  | { type: "hex"; hex: string }
  /** A secret, in lower case and without its surroundings. Its checksum is checked later, when it is decoded. */
  | { type: "nsec" | "ncryptsec" | "pairing"; code: string }
  /** A remote signer's address, starting at `bunker://` and without white space. */
  | { type: "bunker"; address: string }
  /** A bare domain has the name `_`. */
  | { type: "nip05"; name: string; domain: string }
  /** A public code whose checksum or length is wrong. */
  | { type: "mistyped"; prefix: string }
  /** Anything else, with the surrounding quotes and punctuation removed. */
  | { type: "text"; text: string };

/** Longer input is truncated. The longest valid value is a pairing code of 2,300 characters. */
const LONGEST = 16_384;
const SECRET_TYPES = { nsec: "nsec", ncryptsec: "ncryptsec", larder: "pairing" } as const;
const CODE_LENGTHS: Record<string, number> = { nsec: 63, ncryptsec: 162 };

const PREFIXES = "npub|nprofile|note|nevent|naddr|nsec|ncryptsec|larder";
const CODE = new RegExp(`^(${PREFIXES})1([a-z\\d]{8,})$`);
const CODE_IN_LINK = new RegExp(`(?<![a-z\\d])(?:${PREFIXES})1[a-z\\d]{50,}`, "g");
/** Matches a label before a value: `nostr:`, `@`, or a name as in `pubkey: …`, `"id": "…"` or `NOSTR_KEY=…`. */
const LABEL = new RegExp(`^(?:[a-z][\\w +-]{0,31}[${QUOTES}]?\\s*[:=](?!//)|(?:web\\+)?nostr://|[@⚡])`);
const LINK = /^(?:[a-z][\w+.-]*:\/\/|[\w-]+(?:\.[\w-]+)+(?::\d+)?\/|npub1\w+[.@])\S*$/;
const MARKDOWN_LINK = /^[^\]]*\]\((\S+)$/;
const COORDINATE = /^(\d{1,5}):([\da-f]{64}):(.*)$/is;
const NIP05 = /^(?:([\w.+-]*)@)?([^\s@/:?#\\]+\.[^\s@/:?#\\]+)$/;

const squeezed = (text: string): string => text.replace(/\s/g, "");

export const isSecret = ({ type }: Pasted): boolean => ["nsec", "ncryptsec", "pairing", "bunker"].includes(type);

function fromCode(code: string, prefix: string): Pasted {
  if (prefix in SECRET_TYPES) return { type: SECRET_TYPES[prefix as keyof typeof SECRET_TYPES], code };
  try {
    const { type, data } = decode(code);
    if (type === "npub" && data.length === 64) return { type: "pubkey", pubkey: data, relays: [] };
    if (type === "note" && data.length === 64) return { type: "event", id: data, relays: [] };
    if (type === "nprofile") return { type: "pubkey", pubkey: data.pubkey, relays: data.relays ?? [] };
    if (type === "nevent") return { type: "event", id: data.id, relays: data.relays ?? [] };
    if (type === "naddr") return { type: "address", ...data, relays: data.relays ?? [] };
  } catch {
    // The checksum is wrong.
  }
  return { type: "mistyped", prefix };
}

/** Parses a value that stands alone, although it may be wrapped over lines or written in groups. */
function fromBare(text: string): Pasted | undefined {
  const joined = text.replace(/[\s-]/g, "");
  const hex = /^(?:0x|\\x)?([\da-f]{64})$/.exec(joined)?.[1];
  if (hex) return { type: "hex", hex };
  const [, prefix, data = ""] = CODE.exec(joined) ?? [];
  // Ordinary words after "note1" are not a code. They are recognised by b, i and o, which bech32 does not use.
  const isWords = joined !== text && (data.length < 40 || data.replace(/[^bio]/g, "").length > 2);
  return prefix && !isWords ? fromCode(joined, prefix) : undefined;
}

function fromName(text: string): Pasted | undefined {
  const [, name, domain] = NIP05.exec(text) ?? [];
  return domain ? { type: "nip05", name: name || "_", domain } : undefined;
}

/** Parses a web client's link. Its subject comes last, so `/npub1…/note1…` is a note. */
function fromLink(link: string): Pasted | undefined {
  const plain = link.replace(/%3a/g, ":").replace(/%40/g, "@");
  const code = plain.match(CODE_IN_LINK)?.at(-1);
  const last = /\/@?([^/]+)\/?$/.exec(plain.replace(/^[^/]*\/\//, "").split("?")[0]!)?.[1] ?? "";
  return fromBare(code ?? last) ?? (last.includes("@") ? fromName(last) : undefined);
}

/** Finds a secret among other text, such as the lines of a key file. */
function secretWithin(text: string): Pasted | undefined {
  const match = SECRET.exec(text);
  if (!match) return undefined;
  const [index, prefix] = [match.index, match[1]!];
  const [word] = /^[a-z\d]+/.exec(text.slice(index))!;
  const [run] = /^[a-z\d]+/.exec(squeezed(text.slice(index)))!;
  const length = CODE_LENGTHS[prefix];
  return fromCode(length && word.length >= length ? word : run.slice(0, length), prefix);
}

function bunkerWithin(text: string): Pasted | undefined {
  const at = text.search(/bunker:\/\//i);
  if (at < 0) return undefined;
  // The token at the end may contain any character, so trailing punctuation is stripped only if the address also had
  // punctuation before it.
  const isWrapped = /[^\w\s:=]\s*$/.test(text.slice(0, at));
  const address = squeezed(isWrapped ? unwrapped(text.slice(at)) : text.slice(at)).replaceAll("&amp;", "&");
  const keyInHex = (npub: string): string => {
    const key = fromCode(npub.toLowerCase(), "npub");
    return key.type === "pubkey" ? key.pubkey : npub;
  };
  return {
    type: "bunker",
    address: address.replace(/^bunker/i, "bunker").replace(/(?<=^bunker:\/\/)npub1\w+/i, keyInHex),
  };
}

export function parsePasted(typed: unknown): Pasted {
  const visible = visibleText(typeof typed === "string" ? typed.slice(0, LONGEST) : "");
  const text = unwrapped(visible);
  const bunker = bunkerWithin(visible);
  if (bunker) return bunker;
  const [, kind, pubkey, identifier = ""] = COORDINATE.exec(/^\d/.test(visible) ? visible : text) ?? [];
  if (pubkey) return { type: "address", kind: Number(kind), pubkey: pubkey.toLowerCase(), identifier, relays: [] };

  const lower = text.toLowerCase();
  let value = MARKDOWN_LINK.exec(lower)?.[1] ?? lower;
  for (let labels = 0; labels < 3 && LABEL.test(value); labels++) value = unwrapped(value.replace(LABEL, ""));
  const found = secretWithin(lower) ?? fromBare(value) ?? (LINK.test(value) ? fromLink(value) : undefined);
  return found ?? fromName(value) ?? { type: "text", text };
}
