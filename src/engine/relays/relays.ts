/** The lists of relays, and the pool through which everything reaches them. */
import { LarderError } from "../../shared/errors.ts";
import { once } from "../../shared/once.ts";
import { parseRelayUrl } from "../../shared/pasted/relays.ts";
import { findRelay } from "../../shared/relay-url.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { within } from "../platform/timers.ts";
import type { Signatures } from "../protocol/signature.ts";
import { createConnections } from "./connection/connections.ts";
import type { RelayChange, RelayChoice, RelayList, StorePool, Verify } from "./contract.ts";
import { createVerify } from "./messages/verify.ts";
import { createPool } from "./pool.ts";
import { ping } from "./read/page.ts";
import { createHealth } from "./status/health.ts";

export interface RelayParts {
  platform: Platform;
  signatures: Signatures;
  verify?: Verify;
}

interface KeyRelays {
  version: 1;
  byKey: Record<string, string[]>;
}

const MOST_RELAYS = 50;
/** A relay that has not answered its check by then is shown as not answering. */
const CHECK_MS = 5000;

export function createRelays(parts: RelayParts): { pool: StorePool; relays: RelayList } {
  const { platform, signatures } = parts;
  // One test rig still passes no signatures.
  const verify: Verify =
    parts.verify ?? (signatures ? createVerify(platform, signatures) : async (all) => all.map(() => true));
  const userSetting = platform.setting<string[]>("relays", []);
  const keySetting = platform.setting<KeyRelays>("key-relays", { version: 1, byKey: {} });
  const changes = createListeners<[RelayChange]>();
  let userUrls: string[] = [];
  let byKey: KeyRelays["byKey"] = {};
  const health = createHealth(platform, () => userSetting.get());
  const connections = createConnections(platform, health);

  const relaysOf: RelayChoice = (pubkey) => byKey[pubkey ?? ""] ?? userUrls;
  const choice = once(async () => {
    [userUrls, { byKey }] = await Promise.all([userSetting.get(), keySetting.get()]);
    return relaysOf;
  });
  const urls: RelayList["urls"] = async (pubkey) => (await choice())(pubkey ?? null);

  function announce(before: string[], pubkey?: string): void {
    const after = relaysOf(pubkey ?? null);
    const added = after.filter((url) => !before.includes(url));
    const removed = before.filter((url) => !after.includes(url));
    if (added.length + removed.length > 0) changes.emit({ added, removed, ...(pubkey && { pubkey }) });
    platform.notify("relays");
  }

  async function edit(change: (urls: string[]) => string[]): Promise<void> {
    await choice();
    let before: string[] = [];
    userUrls = await userSetting.update((stored) => change((before = stored)));
    announce(before);
  }

  async function check(url: string): Promise<boolean> {
    await health.load();
    health.setAnswers(url, null);
    await within(platform.clock, CHECK_MS, connections.request(url, { type: "read", run: ping })).catch(() => {});
    if (health.of(url).answers === null) health.setAnswers(url, false);
    return health.of(url).answers === true;
  }

  const healthOf: RelayList["health"] = async (pubkey) => {
    const [listed] = await Promise.all([urls(pubkey), health.load()]);
    return listed.map((url) => {
      const { lastSeenAt, error, notice, answers = error ? false : lastSeenAt !== null || null } = health.of(url);
      return { url, connected: connections.isOpen(url), answers, lastSeenAt, error, notice };
    });
  };

  const named = async (typed: string): Promise<string> => findRelay(await urls(), typed) ?? parseRelayUrl(typed);

  const relays: RelayList = {
    urls,
    choice,
    async assign(pubkey, own) {
      const before = await urls(pubkey);
      if (JSON.stringify(byKey[pubkey] ?? null) === JSON.stringify(own)) return;
      ({ byKey } = await keySetting.update((stored) => {
        const { [pubkey]: _, ...others } = stored.byKey;
        return { version: 1, byKey: own ? { ...others, [pubkey]: own } : others };
      }));
      announce(before, pubkey);
    },
    assigned: (pubkey) => choice().then(() => byKey[pubkey] ?? null),
    health: healthOf,
    onChange: changes.add,
    dashboard: {
      list: () => healthOf(),
      async add(typed) {
        const url = parseRelayUrl(typed);
        await edit((listed) => {
          if (listed.includes(url)) return listed;
          if (listed.length < MOST_RELAYS) return [...listed, url];
          throw new LarderError("LimitExceeded", `Larder takes ${MOST_RELAYS} relays at most. Remove one first.`);
        });
        void connections.probe(url);
        return url;
      },
      check: async (typed) => check(await named(typed)),
      async remove(typed) {
        const url = await named(typed);
        await edit((listed) => listed.filter((other) => other !== url));
      },
      async retry(typed) {
        const url = await named(typed);
        await health.load();
        health.reset(url);
        void check(url);
      },
    },
  };
  return { pool: createPool({ platform, health, connections, verify }), relays };
}
