/** Normalises, compares and classifies relay URLs. */

const LOOPBACK = /^(?:(?:.+\.)?localhost\.?|127(?:\.\d+){3}|\[::1\])$/;
/**
 * Matches a scheme, including typos (`wss//`, `wss:/`, `wss:`) and repeats from pasting a URL after an existing scheme.
 */
const SCHEMES = /^(?:(?:ws|http)(s?)(?::?[/\\]{2,}|:[/\\]?(?!\d+(?:\/|$))))+/i;
/** Matches a second address after the first. The query is exempt, because a proxy's query may name other relays. */
const JOINED = /^[^?]*[,;|](?:\w+:\/\/|[\w-]+\.[a-z])/i;

/**
 * Returns the normalised URL, or undefined if the text is not a relay address. A path keeps its trailing slash, because
 * some relays answer only there.
 */
export function normalRelayUrl(typed: unknown): string | undefined {
  if (typeof typed !== "string" || typed.length > 2048) return undefined;
  const text = typed.trim();
  const [scheme = "", secure = "s"] = SCHEMES.exec(text) ?? [];
  const rest = text.slice(scheme.length);
  const address = `${secure ? "wss" : "ws"}://${rest}`;
  if (/\s|^[^/?]*:\/\//.test(rest) || JOINED.test(rest) || !URL.canParse(address)) return undefined;
  const { protocol, hostname, host, pathname, search, username, password } = new URL(address);
  if (username || password || !/^(?!wss?$)(?:\.*\w[\w.-]*|\[[\da-f:]+\])$/.test(hostname)) return undefined;
  // A relay on this machine has no TLS certificate, so it defaults to ws://.
  if (!scheme && LOOPBACK.test(hostname)) return normalRelayUrl(`ws://${rest}`);
  if (!scheme && !/[.:]/.test(host)) return undefined;
  return `${protocol}//${host}${pathname.replace(/\/+$/, "/").replace(/^\/$/, "")}${search}`;
}

/** Takes any valid URL, such as a relay's or a page's. */
export const isLoopback = (url: string): boolean => LOOPBACK.test(new URL(url).hostname);

/**
 * Whether anyone on the network path can read and change the traffic to this normalised address. Tor encrypts the
 * traffic to an onion address.
 */
export function isUnencryptedRemote(url: string): boolean {
  const { protocol, hostname } = new URL(url);
  return protocol === "ws:" && !LOOPBACK.test(hostname) && !hostname.endsWith(".onion");
}

/**
 * A key for comparing normalised addresses, never for connecting. It ignores a path's trailing slash, which other
 * clients and Larder 1.0.0 remove.
 */
export const relayIdentity = (url: string): string => url.replace(/^([^?]*?)\/+(?=\?|$)/, "$1");

/** Finds the entry of a stored list that a typed address refers to. Entries that 1.0.0 stored may not be normalised. */
export function findRelay(stored: string[], typed: unknown): string | undefined {
  const url = normalRelayUrl(typed);
  return (
    stored.find((entry) => entry === typed) ??
    stored.find((entry) => entry === url) ??
    stored.find((entry) => url !== undefined && relayIdentity(entry) === relayIdentity(url))
  );
}

/** Whether some release could have stored this address, as in a pairing code or a backup. */
export function isStoredRelayUrl(url: string): boolean {
  return /^wss?:\/\/\S+$/.test(url) && URL.canParse(url);
}
