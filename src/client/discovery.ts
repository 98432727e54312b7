import type { Announcement, NostrDB } from "../shared/api.ts";

export interface Provider extends Omit<Announcement, "nip"> {
  /** False for a `window.nostrdb` that takes no part in the handshake, such as the polyfill. */
  readonly announced: boolean;
}

/** The handshake has two spellings, and a provider may answer either or both. */
const PREFIXES = ["nip", "nip123"];

const hasWindow = (): boolean => typeof window !== "undefined" && typeof window.addEventListener === "function";

/** An element with the id "nostrdb" shows as `window.nostrdb` too, and is no store. */
const isStore = (api: unknown): api is NostrDB => typeof (api as Partial<NostrDB> | undefined)?.add === "function";

const textOf = (value: unknown): string => (typeof value === "string" ? value : "");

/** Calls the listener once for each provider that announces itself, now or later. Returns the way to stop. */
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

/** The providers that answer the handshake, then `window.nostrdb` if it is none of them. Empty on a server. */
export function findProviders(): Provider[] {
  const providers: Provider[] = [];
  watchProviders((provider) => providers.push(provider))();
  const api: unknown = hasWindow() ? Reflect.get(window, "nostrdb") : undefined;
  if (isStore(api) && !providers.some((provider) => provider.api === api)) {
    providers.push({ uuid: "", name: "window.nostrdb", description: "", icon: "", api, announced: false });
  }
  return providers;
}

/** The first provider's API, or undefined if there is none. */
export function findNostrDB(): NostrDB | undefined {
  return findProviders()[0]?.api;
}
