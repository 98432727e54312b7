/** Asks all of a key's relays for items, merges what they have, and sends each relay what it turned out to lack (read repair). */
import type { NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { alive, current, emptyItem, isProvisional, keyOf, type Item } from "../items/item.ts";
import { withAbsent } from "../items/known-names.ts";
import { reconcileMap } from "../merge/reconcile-map.ts";
import { adoptCopies } from "../moves/copies.ts";
import type { Moves } from "../moves/moves.ts";
import { APP_DATA, type Address } from "../wire/format.ts";
import type { Repair } from "../write/repair.ts";
import { answerOf, type Asked, type AskRelay } from "./ask-relay.ts";
import { isCompleteMap, unreadPart } from "./complete-map.ts";
import { createDeadlines, verdictOf, type RelayAnswer, type Verdict } from "./deadlines.ts";

export interface PullOptions {
  /** By default all of the key's relays. */
  urls?: string[];
  /** When to stop waiting. Answers that come later are still merged. */
  until?: number;
  /** The caller will not conclude that anything is absent, so it need not wait for every relay. */
  acceptsPartial?: boolean;
  /** The item is about to be replaced, so no relay needs its present version. */
  noRepair?: boolean;
}

export interface Pulls {
  /** The addresses must be of one namespace and one key, and all categories or all maps. */
  pull(signer: Signer, addresses: Address[], options?: PullOptions): Promise<Verdict>;
  /** All of a key's app data events, verified and by id. Nothing is merged. */
  scan(pubkey: string, hasCopy: boolean): Promise<{ events: Map<string, NostrEvent>; verdict: Verdict }>;
}

export type Pull = Pulls["pull"];

export function offline(): LarderError {
  return new LarderError(
    "Offline",
    "The relays did not answer in full, and this device has no copy. Try again when online.",
  );
}

export function createPulls(core: Core, ask: AskRelay, repair: Repair, moves: Moves): Pulls {
  const { platform, pool, relays, publishQueue, items, names, views } = core;
  const { clock } = platform;
  const awaitAnswers = createDeadlines(clock, relays);

  /** While a move is unfinished, the old relays are asked too, and nothing counts as absent without their answer. */
  async function relaysOf(pubkey: string): Promise<{ urls: string[]; required: string[] }> {
    const [present, required] = await Promise.all([relays.urls(pubkey), moves.unreadSources(pubkey)]);
    return { urls: [...new Set([...present, ...required])], required };
  }

  /** Records on disk whether a map has unread parts, so that this is known offline and after a restart. */
  async function recordPartial(address: Address, isComplete: boolean): Promise<void> {
    const next = (item: Item): boolean =>
      item.versions.length > 0 && (unreadPart(core, item) !== undefined || (item.partial === true && !isComplete));
    const stored = await items.get(address);
    if (next(stored) === (stored.partial ?? false)) return;
    await items.lock(address, (item) => items.save({ ...item, partial: next(item) }));
  }

  /** Whether the caller would have to say that the item, or a part of it, does not exist. */
  function isLacking(item: Item): boolean {
    if (item.type !== "category") return !isCompleteMap(core, item, false);
    const [value] = alive(item, clock.now());
    return !value || isProvisional(value) || views.unread(item, clock.now()).length > 0;
  }

  const pull: Pull = async (signer, addresses, { urls: only, until, acceptsPartial, noRepair } = {}) => {
    const [first] = addresses;
    if (!first) return { answered: true, complete: true };
    const { urls, required } = only ? { urls: only, required: [] } : await relaysOf(first.pubkey);
    await adoptCopies(core, signer, addresses);
    const stored = await items.inNamespace(first.namespace);
    const itemAt = (address: Address): Item => stored.get(keyOf(address)) ?? emptyItem(address);
    /** The versions to repair. One that is written during the pull is on its way already. */
    const expected = new Set(addresses.flatMap((address) => current(itemAt(address)).map(({ id }) => id)));
    const answers = new Map<string, Asked>();
    const repaired = new Set<string>();

    async function repairItem(address: Address): Promise<void> {
      if (address.type !== "category") await reconcileMap(core, signer, address);
      for (const [url, { listed }] of answers) {
        const held = listed.get(address)?.held;
        if (!held) continue;
        repair.collectGarbage(address, url, ({ by }) => held.has(by), "read").catch(console.error);
        const isAhead = views.unread(itemAt(address), clock.now()).some((error) => error.url === url);
        if (noRepair || (isAhead && address.type === "category")) continue;
        const lacking = current(itemAt(address)).filter(
          ({ id }) => expected.has(id) && !held.has(id) && !repaired.has(url + id),
        );
        for (const { id } of lacking) repaired.add(url + id);
        if (lacking.length > 0)
          await repair.send(address, [url], ({ id }) => lacking.some((version) => version.id === id));
      }
    }

    async function askAndRepair(url: string): Promise<RelayAnswer> {
      const asked = await ask(signer, addresses, url);
      for (const { held } of asked.listed.values()) for (const id of held) expected.add(id);
      answers.set(url, asked);
      Promise.all(addresses.map(repairItem)).finally(platform.stayAwake()).catch(console.error);
      return asked.answer;
    }

    async function recordVerdict({ complete }: Verdict): Promise<unknown> {
      const isProof = complete && !only && urls.length > 0;
      if (first!.type !== "category") return Promise.all(addresses.map((address) => recordPartial(address, isProof)));
      const isAbsent = (item: Item): boolean => item.versions.length + views.unread(item, clock.now()).length === 0;
      const absent = isProof && !acceptsPartial ? addresses.map(itemAt).filter(isAbsent) : [];
      const absentNames = absent.map(({ name }) => name);
      return absent.length > 0 && names.update(first!, (known) => withAbsent(known, absentNames));
    }

    const asked = new Map(urls.map((url) => [url, askAndRepair(url)]));
    const hasNoCopy = (): boolean => !acceptsPartial && addresses.map(itemAt).some(isLacking);
    const verdict = await awaitAnswers({ asked, required, hasNoCopy, until });
    await recordVerdict(verdict);
    if (answers.size < urls.length) {
      Promise.all(asked.values())
        .then(() =>
          recordVerdict(verdictOf(new Map(Array.from(answers, ([url, { answer }]) => [url, answer])), required)),
        )
        .catch(console.error);
    }
    return verdict;
  };

  const scan: Pulls["scan"] = async (pubkey, hasCopy) => {
    const { urls, required } = await relaysOf(pubkey);
    const events = new Map<string, NostrEvent>();
    const gather = (page: NostrEvent[]): void => page.forEach((event) => events.set(event.id, event));
    // Events that a move has read but not yet delivered are on none of the key's relays, so they are added from the
    // queue. They are gathered first, because one that is delivered just after a relay has answered would be in neither
    // place.
    for (const { id, type, author } of await publishQueue.jobs())
      if (type === "copy" && author === pubkey) gather((await publishQueue.eventsOf(id)) ?? []);
    const options = { identity: publishQueue.identity(pubkey) };
    const filter = { kinds: [APP_DATA], authors: [pubkey] };
    const asked = new Map(urls.map((url) => [url, pool.read(url, filter, gather, options).then(answerOf)]));
    const verdict = await awaitAnswers({ asked, required, hasNoCopy: () => !hasCopy });
    return { events: new Map(events), verdict };
  };

  return { pull, scan };
}
