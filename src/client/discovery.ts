import type { Announcement, NostrDB } from "../shared/api.ts";

export interface Provider extends Omit<Announcement, "nip"> {
  /**
   * False for a `window.nostrdb` that does not answer the discovery handshake, such as the `window.nostrdb.js`
   * polyfill.
   */
  readonly announced: boolean;
}

/** The handshake's events have two possible prefixes, and a provider may answer either or both. */
const PREFIXES = ["nip", "nip123"];

const hasWindow = (): boolean => typeof window !== "undefined" && typeof window.addEventListener === "function";

/** An element with the id "nostrdb" also appears as `window.nostrdb`, so the shape is checked. */
const isStore = (api: unknown): api is NostrDB => typeof (api as Partial<NostrDB> | undefined)?.add === "function";

const textOf = (value: unknown): string => (typeof value === "string" ? value : "");

/**
 * Calls the listener once for each provider that announces itself, now or later. Returns a function that stops this.
 */
export function watchProviders(listener: (provider: Provider) => void): () => void {
  if (!hasWindow()) return () => {};
  const known = new Set<unknown>();

  function hear(event: Event): void {
    const { nip, uuid, name, description, icon, api } = (event as CustomEvent<Partial<Announcement>>).detail ?? {};
    if (nip !== "DB" || !isStore(api) || known.has(uuid ?? api)) return;
    known.add(uuid ?? api);
    const texts = { uuid: textOf(uuid), name: textOf(name), description: textOf(description), icon: textOf(icon) };
    listener({ ...texts, api, announced: true });
  }

  for (const prefix of PREFIXES) window.addEventListener(`${prefix}:announceAPI`, hear);
  for (const prefix of PREFIXES) window.dispatchEvent(new Event(`${prefix}:requestAPI`));
  return () => {
    for (const prefix of PREFIXES) window.removeEventListener(`${prefix}:announceAPI`, hear);
  };
}

/**
 * Lists the providers that answer the handshake, followed by `window.nostrdb` if it is not one of them. The list is
 * empty on a server.
 */
export function findProviders(): Provider[] {
  const providers: Provider[] = [];
  watchProviders((provider) => providers.push(provider))();
  const api: unknown = hasWindow() ? Reflect.get(window, "nostrdb") : undefined;
  if (isStore(api) && !providers.some((provider) => provider.api === api)) {
    providers.push({ uuid: "", name: "window.nostrdb", description: "", icon: "", api, announced: false });
  }
  return providers;
}

/** Returns the first provider's API, or undefined if there is no provider. */
export function findNostrDB(): NostrDB | undefined {
  return findProviders()[0]?.api;
}
