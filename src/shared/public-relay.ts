/** Whether a relay is on the public internet. An address that came from a stranger must be. */

const LOCAL_NAME = /(?:^|\.)(?:localhost|localdomain|local|internal|intranet|private|corp|lan|home|arpa|onion)$/;

/** The blocks of IPv4 that are not on the public internet, as the first address and the length of the prefix. */
const RESERVED: [address: string, bits: number][] = [
  ["0.0.0.0", 8],
  ["10.0.0.0", 8],
  ["100.64.0.0", 10],
  ["127.0.0.0", 8],
  ["169.254.0.0", 16],
  ["172.16.0.0", 12],
  ["192.0.0.0", 24],
  ["192.168.0.0", 16],
  ["198.18.0.0", 15],
  ["224.0.0.0", 3],
];

const prefixOf = (address: string, bits: number): number =>
  address.split(".").reduce((sum, part) => sum * 256 + Number(part), 0) >>> (32 - bits);

/**
 * Takes a normalised address, in which the URL parser has already rewritten every other spelling of an IP address. An
 * extension cannot see what a name resolves to, so TLS is required: a private host has no certificate for that name.
 */
export function isPublicRelay(url: string): boolean {
  const { protocol, hostname } = new URL(url);
  const host = hostname.replace(/\.+$/, "");
  if (protocol !== "wss:") return false;
  // Global unicast, but not 6to4 or Teredo, which wrap an IPv4 address.
  if (host.startsWith("[")) return /^\[[23][\da-f]{3}:/.test(host) && !/^\[(?:2002:|2001:0?:)/.test(host);
  if (/^[\d.]+$/.test(host)) return RESERVED.every(([first, bits]) => prefixOf(host, bits) !== prefixOf(first, bits));
  return host.includes(".") && !LOCAL_NAME.test(host);
}
