/** The user's relays, and the pool through which everything reaches them. */
import { LarderError } from "../../shared/errors.ts";
import { parseRelayUrl } from "../../shared/pasted/relays.ts";
import { findRelay } from "../../shared/relay-url.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import type { RelayList, StorePool } from "./contract.ts";
import { createConnections } from "./connection/connections.ts";
import { createHealth } from "./status/health.ts";
import { createPool } from "./pool.ts";

const MOST_RELAYS = 50;

export function createRelays<Services extends { platform: Platform }>({
  platform,
}: Services): { pool: StorePool; relays: RelayList } {
  const chosen = platform.setting<string[]>("relays", []);
  const changes = createListeners<[{ added: string[]; removed: string[] }]>();
  const health = createHealth(platform);
  const connections = createConnections(platform, health);

  async function edit(change: (urls: string[]) => string[]): Promise<void> {
    let before: string[] = [];
    const after = await chosen.update((urls) => change((before = urls)));
    const added = after.filter((url) => !before.includes(url));
    const removed = before.filter((url) => !after.includes(url));
    if (added.length + removed.length > 0) changes.emit({ added, removed });
    platform.notify("relays");
  }

  const named = async (typed: string): Promise<string> => findRelay(await chosen.get(), typed) ?? parseRelayUrl(typed);

  const relays: RelayList = {
    urls: chosen.get,
    onChange: changes.add,
    dashboard: {
      async list() {
        const [urls] = await Promise.all([chosen.get(), health.load()]);
        return urls.map((url) => {
          const { lastSeenAt, error, notice } = health.of(url);
          return { url, connected: connections.isOpen(url), lastSeenAt, error, notice };
        });
      },
      async add(typed) {
        const url = parseRelayUrl(typed);
        await edit((urls) => {
          if (urls.includes(url)) return urls;
          if (urls.length < MOST_RELAYS) return [...urls, url];
          throw new LarderError("LimitExceeded", `Larder takes ${MOST_RELAYS} relays at most. Remove one first.`);
        });
        void connections.probe(url);
        return url;
      },
      async remove(typed) {
        const url = await named(typed);
        await edit((urls) => urls.filter((other) => other !== url));
      },
      async retry(typed) {
        const url = await named(typed);
        await health.load();
        health.forgive(url);
        void connections.probe(url);
      },
    },
  };
  return { pool: createPool(platform, health, connections), relays };
}
