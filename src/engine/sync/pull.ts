/** Asks relays for items, takes in what they have, and gives each what it turned out to lack. */
import type { NostrEvent } from "../../shared/api.ts";
import type { Signer } from "../signer/contract.ts";
import { pruned } from "./adopt.ts";
import type { Core } from "./core.ts";
import type { Intake } from "./receive.ts";
import { current, emptyItem, keyOf, type Item } from "./item.ts";
import { createPatience } from "./deadlines.ts";
import type { Repair } from "./repair.ts";
import { filterFor, labelOf, labelsOf, type Address } from "./wire/format.ts";

export interface PullOptions {
  /** By default all of the user's. */
  urls?: string[];
  /** When to stop waiting. Answers that come later are still taken in. */
  until?: number;
  /** The item is about to be replaced, so no relay needs its present version. */
  noRepair?: boolean;
}

/**
 * Resolves to whether a relay really answered, or there is none to ask. The addresses must be of one namespace and
 * one key, and all categories or all maps.
 */
export type Pull = (signer: Signer, addresses: Address[], options?: PullOptions) => Promise<boolean>;

/** With two labels each, an answer stays under the lowest common cap of 100 results. */
const ITEMS_A_READ = 45;
/** A head whose chunks are gone was probably just replaced, so the relay is asked again. */
const TRIES = 3;

export function createPull(core: Core, intake: Intake, upkeep: Repair): Pull {
  const { platform, pool, relays, outbox, items, findings } = core;
  const patience = createPatience(platform.clock, relays);

  /** Fills `held` with the versions that the relay has, by item. */
  async function ask(
    signer: Signer,
    addresses: Address[],
    url: string,
    held: Map<Address, Set<string>>,
    tries = TRIES,
  ): Promise<boolean> {
    const found = new Map(addresses.map((address) => [address, [] as NostrEvent[]]));
    const byLabel = new Map(
      addresses.flatMap((address) => labelsOf(address).map((label) => [label, address] as const)),
    );
    function receive(events: NostrEvent[]): void {
      for (const event of events) found.get(byLabel.get(labelOf(event) ?? "")!)?.push(event);
    }
    const identity = outbox.identity(signer.pubkey);
    const { complete } = await pool.read(url, filterFor(addresses, [...byLabel.keys()]), receive, { identity });
    const torn: Address[] = [];
    const whole = await Promise.all(
      Array.from(found, async ([address, events]) => {
        const taken = await intake(signer, address, url, events);
        if (taken.gap === "torn" && tries > 1) return torn.push(address) > 0;
        if (complete || taken.troubles.length > 0) findings.report(address, url, taken.troubles);
        if (complete && taken.gap !== "cut") held.set(address, taken.held);
        return taken.gap !== "cut";
      }),
    );
    return (torn.length === 0 || (await ask(signer, torn, url, held, tries - 1))) && complete && whole.every(Boolean);
  }

  return async (signer, addresses, { urls, until, noRepair } = {}) => {
    const [first] = addresses;
    urls ??= await relays.urls();
    if (!first || urls.length === 0) return true;
    const stored = await items.inNamespace(first.namespace);
    const itemAt = (address: Address): Item => stored.get(keyOf(address)) ?? emptyItem(address);
    /** A version that was written during the pull is on its way already. */
    const expected = new Set(addresses.flatMap((address) => current(itemAt(address)).map(({ id }) => id)));
    const answers = new Map<string, Map<Address, Set<string>>>();
    const repaired = new Set<string>();

    async function mend(address: Address): Promise<void> {
      if (address.type !== "category" && itemAt(address).versions.length > 1) {
        await items.lock(address, async (item) => {
          const next = await pruned(core, signer, item);
          if (next !== item) await items.save(next);
        });
      }
      for (const [url, held] of answers) {
        const ids = held.get(address);
        if (!ids) continue;
        upkeep.tidy(address, url, ids).catch(console.error);
        const isAhead = findings
          .troubles(itemAt(address), platform.clock.now())
          .some((trouble) => trouble.head && trouble.url === url);
        if (noRepair || (isAhead && address.type === "category")) continue;
        const lacking = current(itemAt(address)).filter(
          ({ id }) => expected.has(id) && !ids.has(id) && !repaired.has(url + id),
        );
        for (const { id } of lacking) repaired.add(url + id);
        if (lacking.length > 0)
          await upkeep.repair(address, [url], ({ id }) => lacking.some((version) => version.id === id));
      }
    }

    async function askAll(url: string): Promise<boolean> {
      const held = new Map<Address, Set<string>>();
      const reads: Promise<boolean>[] = [];
      for (let i = 0; i < addresses.length; i += ITEMS_A_READ) {
        reads.push(ask(signer, addresses.slice(i, i + ITEMS_A_READ), url, held));
      }
      const answered = (await Promise.all(reads).finally(platform.stayAwake())).every(Boolean);
      for (const ids of held.values()) for (const id of ids) expected.add(id);
      answers.set(url, held);
      Promise.all(addresses.map(mend)).finally(platform.stayAwake()).catch(console.error);
      return answered;
    }

    const isEmptyHanded = (): boolean =>
      addresses.map(itemAt).some((item) => item.versions.length === 0 || findings.obstacle(item, platform.clock.now()));
    return patience({ asked: new Map(urls.map((url) => [url, askAll(url)])), isEmptyHanded, until });
  };
}
