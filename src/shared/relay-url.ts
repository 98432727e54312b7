/** The one spelling of a relay's address, and what can be told from it. */

const LOOPBACK = /^(?:(?:.+\.)?localhost\.?|127(?:\.\d+){3}|\[::1\])$/;
/** A scheme with its slips (`wss//`, `wss:/`, `wss:`), as often as it was pasted over one that stood there. */
const SCHEMES = /^(?:(?:ws|http)(s?)(?::?[/\\]{2,}|:[/\\]?(?!\d+(?:\/|$))))+/i;
/** A second address behind the first. A proxy's query may name others. */
const JOINED = /^[^?]*[,;|](?:\w+:\/\/|[\w-]+\.[a-z])/i;

/** Undefined if the text is no relay's address. A path keeps its trailing slash: some relays answer only there. */
export function normalRelayUrl(typed: unknown): string | undefined {
  if (typeof typed !== "string" || typed.length > 2048) return undefined;
  const text = typed.trim();
  const [scheme = "", secure = "s"] = SCHEMES.exec(text) ?? [];
  const rest = text.slice(scheme.length);
  const address = `${secure ? "wss" : "ws"}://${rest}`;
  if (/\s|^[^/?]*:\/\//.test(rest) || JOINED.test(rest) || !URL.canParse(address)) return undefined;
  const { protocol, hostname, host, pathname, search, username, password } = new URL(address);
  if (username || password || !/^(?!wss?$)(?:\.*\w[\w.-]*|\[[\da-f:]+\])$/.test(hostname)) return undefined;
  // A relay on this machine has no certificate.
  if (!scheme && LOOPBACK.test(hostname)) return normalRelayUrl(`ws://${rest}`);
  if (!scheme && !/[.:]/.test(host)) return undefined;
  return `${protocol}//${host}${pathname.replace(/\/+$/, "/").replace(/^\/$/, "")}${search}`;
}

/** Takes any valid URL, such as a relay's or a page's. */
export const isLoopback = (url: string): boolean => LOOPBACK.test(new URL(url).hostname);

/** Takes a normal address. Whoever is on the way can read and change this traffic. Tor encrypts it to an onion. */
export function isUnencryptedRemote(url: string): boolean {
  const { protocol, hostname } = new URL(url);
  return protocol === "ws:" && !LOOPBACK.test(hostname) && !hostname.endsWith(".onion");
}

/** For comparing normal addresses, never for connecting: clients, and Larder 1.0.0, cut a path's trailing slash. */
export const relayIdentity = (url: string): string => url.replace(/^([^?]*?)\/+(?=\?|$)/, "$1");

/** The entry of a stored list that a text names. Entries that 1.0.0 stored need not be normal today. */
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
