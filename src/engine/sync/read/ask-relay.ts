/** Asks one relay for some items, and merges what it has. */
import type { Filter, NostrEvent } from "../../../shared/api.ts";
import { LarderError } from "../../../shared/errors.ts";
import type { ReadResult } from "../../relays/contract.ts";
import type { Signer } from "../../signer/contract.ts";
import type { Core } from "../core.ts";
import { APP_DATA, filterFor, idsIn, labelOf, labelsOf, MOST_SIBLINGS, SIBLINGS } from "../wire/format.ts";
import type { Address } from "../wire/format.ts";
import type { RelayAnswer } from "./deadlines.ts";
import type { Receive, Received } from "./receive.ts";

export interface Asked {
  answer: RelayAnswer;
  /** Why the answer is not complete. */
  reason: string;
  /** The items whose versions the relay listed in full. */
  listed: Map<Address, Received>;
}

/** The addresses must be of one namespace and one key, and all categories or all maps. */
export type AskRelay = (signer: Signer | undefined, addresses: Address[], url: string) => Promise<Asked>;

interface Listing {
  found: Map<Address, NostrEvent[]>;
  /** The items for which the relay sent an event with a wrong id or signature. */
  forged: Set<Address | undefined>;
  result: ReadResult;
}

/** Each category has two addresses, so that an answer stays under the lowest common cap of 100 results. */
const ITEMS_PER_READ = 45;
/** A head whose chunks are gone has probably just been replaced, so the relay is asked again. */
const TRIES = 3;

export const answerOf = (result: ReadResult): RelayAnswer =>
  result.complete ? "complete" : result.silent ? "silent" : result.barred ? "barred" : "partial";

export function createAskRelay({ platform, pool, publishQueue, items, views }: Core, receive: Receive): AskRelay {
  async function list(addresses: Address[], url: string): Promise<Listing> {
    const { pubkey, type } = addresses[0]!;
    const found = new Map(addresses.map((address) => [address, [] as NostrEvent[]]));
    const byLabel = new Map(
      addresses.flatMap((address) => labelsOf(address).map((label) => [label, address] as const)),
    );
    const forged = new Set<Address | undefined>();
    // A forged event is used only to find the item whose status should report the problem.
    const onInvalid = (events: NostrEvent[]): void =>
      events.forEach((event) => forged.add(byLabel.get(labelOf(event) ?? "")));
    function gather(events: NostrEvent[]): void {
      for (const event of events) found.get(byLabel.get(labelOf(event) ?? "")!)?.push(event);
    }
    const read = (filter: Filter): Promise<ReadResult> =>
      pool.read(url, filter, gather, { identity: publishQueue.identity(pubkey), onInvalid });
    const result = await read(filterFor(addresses, [...byLabel.keys()]));
    if (!result.complete || type === "category") return { found, forged, result };

    // Documents name their siblings, because some relays hide old events behind many deleted ones.
    const events = [...found.values()].flat();
    const hidden = new Set(events.flatMap((event) => idsIn(event, SIBLINGS, MOST_SIBLINGS)));
    for (const { id } of events) hidden.delete(id);
    for (const address of addresses) for (const id of (await items.get(address)).retired ?? []) hidden.delete(id);
    if (hidden.size === 0) return { found, forged, result };
    const more = await read({ ids: [...hidden], kinds: [APP_DATA], authors: [pubkey] });
    return { found, forged, result: more.complete ? more : { complete: false, reason: more.reason } };
  }

  async function askSome(
    signer: Signer | undefined,
    addresses: Address[],
    url: string,
    asked: Asked,
    tries = TRIES,
  ): Promise<void> {
    const { found, forged, result } = await list(addresses, url);
    if (!result.complete) {
      // A relay that has answered part of the request does not count as silent.
      const answer = asked.listed.size > 0 || tries < TRIES ? "partial" : answerOf(result);
      Object.assign(asked, { answer: asked.answer === "partial" ? "partial" : answer, reason: result.reason });
    }
    const again: Address[] = [];
    await Promise.all(
      Array.from(found, async ([address, events]) => {
        const received = await receive(signer, address, url, events);
        if (forged.has(address)) {
          const error = new LarderError("InvalidEvent", "A relay sent a forged event, which was skipped.");
          received.errors.push({ url, error, cause: "damaged" });
        }
        const truncated = received.errors.find(({ cause }) => cause === "truncated");
        const lacksChunks = received.errors.some(({ cause }) => cause === "missing chunks");
        if (!truncated && lacksChunks && tries > 1) return void again.push(address);
        if (signer && (result.complete || received.errors.length > 0)) views.report(address, url, received.errors);
        if (truncated) Object.assign(asked, { answer: "partial", reason: truncated.error.message });
        else if (result.complete) asked.listed.set(address, received);
      }),
    );
    if (again.length > 0) await askSome(signer, again, url, asked, tries - 1);
  }

  return async (signer, addresses, url) => {
    const asked: Asked = { answer: "complete", reason: "", listed: new Map() };
    const reads: Promise<void>[] = [];
    for (let i = 0; i < addresses.length; i += ITEMS_PER_READ) {
      reads.push(askSome(signer, addresses.slice(i, i + ITEMS_PER_READ), url, asked));
    }
    await Promise.all(reads).finally(platform.stayAwake());
    return asked.answer !== "complete" && asked.listed.size > 0 ? { ...asked, answer: "partial" } : asked;
  };
}
