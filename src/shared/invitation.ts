/** The link that lets someone join a shared namespace. docs/sync-format.md specifies it. */
import { LarderError } from "./errors.ts";
import { isHex32 } from "./hex.ts";
import { LIMITS } from "./limits.ts";

export interface Invitation {
  name: string;
  /** The namespace's own secret, in hex. No other namespace's secret can be derived from it. */
  secret: string;
  relays: string[];
}

const VERSION = "1";
const MOST_CHARS = 8192;
/** Apps put the link inside an address of their own, where the colon may be percent-encoded. */
const LINK = /larder(?::|%3A)invite\.(\d{1,9})\.([\w-]*)/i;

const refuse = (reason: string): LarderError =>
  new LarderError("InvalidArgument", `The invitation is not valid: ${reason}. Ask for the link again.`);

function checkLength(link: string): string {
  if (link.length <= MOST_CHARS) return link;
  throw new LarderError("InvalidArgument", "The invitation is too long: a link has 8,192 characters at most.");
}

export function encodeInvitation({ name, secret, relays }: Invitation): string {
  const bytes = new TextEncoder().encode(JSON.stringify({ name, secret, relays }));
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return checkLength(`larder:invite.${VERSION}.${base64.replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "")}`);
}

function decodeJson(base64url: string): unknown {
  try {
    const binary = atob(base64url.replace(/-/g, "+").replace(/_/g, "/"));
    const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
    return JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  } catch {
    throw refuse("it is cut short or damaged");
  }
}

/** Checks the link's shape. The engine checks the name and the relays. No message repeats the link, which is secret. */
export function parseInvitation(link: unknown): Invitation {
  if (typeof link !== "string") throw refuse("it is not a string");
  const [, version, body] = LINK.exec(checkLength(link)) ?? [];
  if (body === undefined) {
    throw refuse(
      /larder(?::|%3A)invite/i.test(link) ? "it is cut short or damaged" : `it does not contain "larder:invite"`,
    );
  }
  if (version !== VERSION) {
    throw new LarderError("NewerVersion", "A newer Larder made this invitation. Update Larder to join.");
  }
  const { name, secret, relays } = Object(decodeJson(body)) as Record<string, unknown>;
  if (typeof name !== "string" || name === "") throw refuse("it names no namespace");
  if (!isHex32(secret)) throw refuse("its secret is missing or malformed");
  if (!Array.isArray(relays) || relays.length === 0 || !relays.every((url) => typeof url === "string")) {
    throw refuse("it names no relays");
  }
  if (relays.length > LIMITS.targetRelays) throw refuse(`it names over ${LIMITS.targetRelays} relays`);
  return { name, secret, relays };
}
