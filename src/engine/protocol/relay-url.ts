import { LarderError } from "../../shared/errors.ts";

const LOOPBACK = /^(?:localhost|.+\.localhost|127(?:\.\d+){3}|\[::1\])$/;

/** The one spelling of a relay's address, from the ways in which people type it. Undefined if it is none. */
export function normalRelayUrl(typed: unknown): string | undefined {
  if (typeof typed !== "string" || typed.length > 2048) return undefined;
  const trimmed = typed.trim().replace(/^http(s?):\/\//i, "ws$1://");
  const hasScheme = /^[a-z][a-z\d+.-]*:\/\//i.test(trimmed);
  const address = hasScheme ? trimmed : `wss://${trimmed}`;
  if (/\s/.test(address) || !URL.canParse(address)) return undefined;
  const { protocol, hostname, host, pathname, search, username, password } = new URL(address);
  if (!/^wss?:$/.test(protocol) || username || password || !/^(?:[\w.-]+|\[[\da-f:]+\])$/.test(hostname))
    return undefined;
  // A relay on this machine has no certificate.
  if (!hasScheme && LOOPBACK.test(hostname)) return normalRelayUrl(`ws://${trimmed}`);
  if (!hasScheme && !/[.:]/.test(host)) return undefined;
  return `${protocol}//${host}${pathname.replace(/\/+$/, "")}${search}`;
}

export function parseRelayUrl(typed: unknown): string {
  const url = normalRelayUrl(typed);
  if (url) return url;
  throw new LarderError("InvalidRelay", "That is no relay address. One looks like wss://relay.example.com.");
}
