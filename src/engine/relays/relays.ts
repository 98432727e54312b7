/** The lists of relays, and the pool through which everything reaches them. */
import { LarderError } from "../../shared/errors.ts";
import { once } from "../../shared/once.ts";
import { parseRelayUrl } from "../../shared/pasted/relays.ts";
import { findRelay } from "../../shared/relay-url.ts";
import type { Platform } from "../platform/contract.ts";
import { createListeners } from "../platform/listeners.ts";
import { createSerial } from "../platform/serial.ts";
import { within } from "../platform/timers.ts";
import type { Signatures } from "../protocol/signature.ts";
import { createConnections } from "./connection/connections.ts";
import type { FormerRelay, RelayChange, RelayChoice, RelayList, StorePool, Verify } from "./contract.ts";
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
  const { platform, signatures, verify = createVerify(platform, signatures) } = parts;
  const userSetting = platform.setting<string[]>("relays", []);
  const keySetting = platform.setting<KeyRelays>("key-relays", { version: 1, byKey: {} });
  const formerSetting = platform.setting<{ version: 1; relays: FormerRelay[] }>("former-relays", {
    version: 1,
    relays: [],
  });
  const changes = createListeners<[RelayChange]>();
  const oneAtATime = createSerial();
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
    if (pubkey || added.length + removed.length > 0) changes.emit({ added, removed, ...(pubkey && { pubkey }) });
    platform.notify("relays");
  }

  async function editFormer(dropped: string[], added: string[] = []): Promise<void> {
    const isKept = ({ url }: FormerRelay): boolean => !dropped.includes(url) && !added.includes(url);
    if (added.length === 0 && (await formerSetting.get()).relays.every(isKept)) return;
    const entries = added.map((url) => ({ url, removedAt: platform.clock.now() }));
    await formerSetting.update((stored) => ({
      version: 1,
      relays: [...stored.relays.filter(isKept), ...entries].slice(-MOST_RELAYS),
    }));
  }

  const edit = (change: (urls: string[]) => string[], former: string[] = []): Promise<void> =>
    oneAtATime(async () => {
      const before = await urls();
      const after = change(before);
      if (JSON.stringify(after) === JSON.stringify(before)) return;
      const removed = (before.length > 0 ? before : former).filter((url) => !after.includes(url));
      // This is stored first, so that a crash cannot lose track of a removed relay.
      await editFormer(after, removed);
      userUrls = await userSetting.update(() => after);
      announce(before);
    });

  async function check(url: string): Promise<boolean> {
    await health.load();
    health.note(url, { answers: null });
    await within(platform.clock, CHECK_MS, connections.request(url, { type: "read", run: ping })).catch(() => {});
    if (health.of(url).answers === null) health.note(url, { answers: false });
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
    async replace(wanted, former) {
      const before = await urls();
      await edit(() => [...new Set(wanted)].slice(0, MOST_RELAYS), former);
      for (const url of userUrls) if (!before.includes(url)) void connections.probe(url);
    },
    former: async () => (await formerSetting.get()).relays,
    forgetFormer: (url) => editFormer([url]),
    async isUnproven(url) {
      await health.load();
      const { isTyped, lastSeenAt, error } = health.of(url);
      return isTyped === true && lastSeenAt === null && error !== null;
    },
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
        const [wasFormer] = await Promise.all([relays.former(), health.load()]);
        await edit((listed) => {
          if (listed.includes(url)) return listed;
          if (!wasFormer.some((former) => former.url === url)) health.note(url, { isTyped: true });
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
