/** Asks relays for items, takes in what they have, and gives each what it turned out to lack. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import type { ReadResult } from "../../relays/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { createDeadlines, verdictOf, type RelayAnswer, type Verdict } from "./deadlines.ts";
import { alive, current, emptyItem, keyOf, type Item } from "../items/item.ts";
import { reconcileMap } from "../maps/reconcile.ts";
import { isWholeMap, unreadPart } from "../maps/whole-map.ts";
import { adoptCopies } from "../moves/copies.ts";
import type { Moves } from "../moves/moves.ts";
import type { Receive, Received } from "./receive.ts";
import type { Repair } from "../write/repair.ts";
import {
  APP_DATA,
  filterFor,
  idsIn,
  labelOf,
  labelsOf,
  MOST_SIBLINGS,
  SIBLINGS,
  type Address,
} from "../wire/format.ts";

export interface PullOptions {
  /** By default all of the user's. */
  urls?: string[];
  /** When to stop waiting. Answers that come later are still taken in. */
  until?: number;
  /** The caller will not conclude that anything is absent, so it need not wait for every relay. */
  isHasty?: boolean;
  /** The item is about to be replaced, so no relay needs its present version. */
  noRepair?: boolean;
}

export interface Asked {
  answer: RelayAnswer;
  /** Why the answer is not whole. */
  reason: string;
  /** The items whose versions the relay listed in full. */
  listed: Map<Address, Received>;
}

/** The addresses must be of one namespace and one key, and all categories or all maps. */
export interface Pulls {
  pull(signer: Signer, addresses: Address[], options?: PullOptions): Promise<Verdict>;
  /** Asks one relay, and repairs nothing. */
  ask(signer: Signer | undefined, addresses: Address[], url: string): Promise<Asked>;
}

export type Pull = Pulls["pull"];

/** With two labels each, an answer stays under the lowest common cap of 100 results. */
const ITEMS_A_READ = 45;
/** A head whose chunks are gone was probably just replaced, so the relay is asked again. */
const TRIES = 3;

const answerOf = (result: ReadResult): RelayAnswer =>
  result.complete ? "whole" : result.silent ? "silent" : result.barred ? "barred" : "partial";

export function createPulls(core: Core, receive: Receive, repair: Repair, moves: Moves): Pulls {
  const { platform, pool, relays, publishQueue, items, views } = core;
  const { clock } = platform;
  const awaitAnswers = createDeadlines(clock, relays);

  async function list(addresses: Address[], url: string): Promise<[Map<Address, NostrEvent[]>, ReadResult]> {
    const { pubkey, type } = addresses[0]!;
    const found = new Map(addresses.map((address) => [address, [] as NostrEvent[]]));
    const byLabel = new Map(
      addresses.flatMap((address) => labelsOf(address).map((label) => [label, address] as const)),
    );
    function gather(events: NostrEvent[]): void {
      for (const event of events) found.get(byLabel.get(labelOf(event) ?? "")!)?.push(event);
    }
    const read = (filter: Filter): Promise<ReadResult> =>
      pool.read(url, filter, gather, { identity: publishQueue.identity(pubkey) });
    const result = await read(filterFor(addresses, [...byLabel.keys()]));
    if (!result.complete || type === "category") return [found, result];

    const events = [...found.values()].flat();
    const hidden = new Set(events.flatMap((event) => idsIn(event, SIBLINGS, MOST_SIBLINGS)));
    for (const { id } of events) hidden.delete(id);
    for (const address of addresses) for (const id of (await items.get(address)).retired ?? []) hidden.delete(id);
    if (hidden.size === 0) return [found, result];
    const more = await read({ ids: [...hidden], kinds: [APP_DATA], authors: [pubkey] });
    return [found, more.complete ? more : { complete: false, reason: more.reason }];
  }

  async function askSome(
    signer: Signer | undefined,
    addresses: Address[],
    url: string,
    asked: Asked,
    tries = TRIES,
  ): Promise<void> {
    const [found, result] = await list(addresses, url);
    if (!result.complete) {
      // A relay that answered a part is alive.
      const answer = asked.listed.size > 0 || tries < TRIES ? "partial" : answerOf(result);
      Object.assign(asked, { answer: asked.answer === "partial" ? "partial" : answer, reason: result.reason });
    }
    const torn: Address[] = [];
    await Promise.all(
      Array.from(found, async ([address, events]) => {
        const received = await receive(signer, address, url, events);
        const cut = received.errors.find(({ cause }) => cause === "cut");
        if (!cut && tries > 1 && received.errors.some(({ cause }) => cause === "torn")) return void torn.push(address);
        if (signer && (result.complete || received.errors.length > 0)) views.report(address, url, received.errors);
        if (cut) Object.assign(asked, { answer: "partial", reason: cut.error.message });
        else if (result.complete) asked.listed.set(address, received);
      }),
    );
    if (torn.length > 0) await askSome(signer, torn, url, asked, tries - 1);
  }

  const ask: Pulls["ask"] = async (signer, addresses, url) => {
    const asked: Asked = { answer: "whole", reason: "", listed: new Map() };
    const reads: Promise<void>[] = [];
    for (let i = 0; i < addresses.length; i += ITEMS_A_READ) {
      reads.push(askSome(signer, addresses.slice(i, i + ITEMS_A_READ), url, asked));
    }
    await Promise.all(reads).finally(platform.stayAwake());
    return asked.answer !== "whole" && asked.listed.size > 0 ? { ...asked, answer: "partial" } : asked;
  };

  /** Notes on disk whether a map has parts that are unread, which holds while offline and after a restart. */
  async function notePartial(address: Address, isAllAsked: boolean): Promise<void> {
    const next = (item: Item): boolean =>
      item.versions.length > 0 && (unreadPart(core, item) !== undefined || (item.partial === true && !isAllAsked));
    const stored = await items.get(address);
    if (address.type === "category" || next(stored) === (stored.partial ?? false)) return;
    await items.lock(address, (item) => items.save({ ...item, partial: next(item) }));
  }

  const pull: Pull = async (signer, addresses, { urls: only, until, isHasty, noRepair } = {}) => {
    const [first] = addresses;
    if (!first) return verdictOf([]);
    const urls = only ?? (await Promise.all([relays.urls(), moves.unreadSources(first.pubkey)])).flat();
    await adoptCopies(core, signer, addresses);
    const stored = await items.inNamespace(first.namespace);
    const itemAt = (address: Address): Item => stored.get(keyOf(address)) ?? emptyItem(address);
    /** A version that was written during the pull is on its way already. */
    const expected = new Set(addresses.flatMap((address) => current(itemAt(address)).map(({ id }) => id)));
    const answers = new Map<string, Asked>();
    const repaired = new Set<string>();

    async function repairItem(address: Address): Promise<void> {
      if (address.type !== "category") await reconcileMap(core, signer, address);
      for (const [url, { listed }] of answers) {
        const held = listed.get(address)?.held;
        if (!held) continue;
        repair.collectGarbage(address, url, held, "read").catch(console.error);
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

    const note = ({ whole }: Verdict): Promise<unknown> =>
      Promise.all(addresses.map((address) => notePartial(address, whole && !only)));
    const isLacking = (item: Item): boolean =>
      item.type === "category"
        ? alive(item, clock.now()).length === 0 || views.unread(item, clock.now()).length > 0
        : !isWholeMap(core, item, false);
    const isEmptyHanded = (): boolean => !isHasty && addresses.map(itemAt).some(isLacking);

    const asked = new Map(urls.map((url) => [url, askAndRepair(url)]));
    const verdict = await awaitAnswers({ asked, isEmptyHanded, until });
    if (first.type === "category") return verdict;
    await note(verdict);
    if (answers.size < urls.length) Promise.all(asked.values()).then(verdictOf).then(note).catch(console.error);
    return verdict;
  };

  return { pull, ask };
}
