/** The client side of NIP-77 (negentropy), which learns how two sets of events differ without transferring the events. */
import { Negentropy, NegentropyStorageVector } from "../../../../node_modules/nostr-tools/lib/esm/nip77.js";
import type { Filter } from "../../../shared/api.ts";
import type { Position } from "../../../shared/dashboard/events.ts";
import type { Difference } from "../contract.ts";
import type { Connection, Frame } from "../connection/connection.ts";
import { exchange } from "../connection/exchange.ts";
import { Failure } from "../messages/failure.ts";
import { filterBytes } from "../messages/filters.ts";
import { closedBy } from "./request.ts";

/** nostr-tools computes with times as 32-bit numbers. */
const LAST_SECOND = 2 ** 31 - 2;
const LEAST_MESSAGE_BYTES = 4096;
const [MOST_ROUNDS, MOST_IDS] = [1000, 1_000_000];
/** A relay that does not declare NIP-77 may silently ignore the request. */
const UNDECLARED_MS = 3000;

/** `size` is that of the relay's set. Undefined if it turns out not to speak NIP-77. Rejects if the exchange fails. */
export async function negotiate(
  connection: Connection,
  filter: Filter,
  ours: () => Promise<Position[]>,
  signal?: AbortSignal,
): Promise<(Omit<Difference, "mayBeCut"> & { size: number }) | undefined> {
  const info = connection.info();
  const items = new NegentropyStorageVector();
  for (const { created_at, id } of await ours()) if (created_at <= LAST_SECOND) items.insert(created_at, id);
  items.seal();
  const negentropy = new Negentropy(items, Math.max(LEAST_MESSAGE_BYTES, filterBytes(info) / 2));
  const [need, have] = [new Set<string>(), new Set<string>()];

  const release = await connection.subscriptions.take();
  const id = connection.nextId();
  const probe = new AbortController();
  const giveUp = (): void => probe.abort();
  const doubts = info.negentropy
    ? []
    : [connection.listen("NOTICE", giveUp), connection.clock.after(UNDECLARED_MS, giveUp)];
  const until = Math.min(filter.until ?? Infinity, LAST_SECOND);
  let send: Frame = ["NEG-OPEN", id, { ...filter, until }, negentropy.initiate()];
  try {
    for (let round = 0; round < MOST_ROUNDS && need.size <= MOST_IDS; round++) {
      const message = await exchange(connection, {
        route: id,
        send,
        signal: AbortSignal.any(signal ? [signal, probe.signal] : [probe.signal]),
        handle([type, , payload]) {
          if (type === "NEG-MSG" && typeof payload === "string") return payload;
          throw closedBy(connection, payload);
        },
      });
      for (const stop of doubts) stop();
      const reply = negentropy.reconcile(message, have.add.bind(have), need.add.bind(need));
      if (reply === null) return { need: [...need], have: [...have], size: items.size() - have.size + need.size };
      send = ["NEG-MSG", id, reply];
    }
    throw new Error("It has no end.");
  } catch (error) {
    if (error instanceof Failure && !probe.signal.aborted) throw error;
    if (!probe.signal.aborted) connection.blame("The relay's NIP-77 messages make no sense.");
    return undefined;
  } finally {
    for (const stop of doubts) stop();
    if (!probe.signal.aborted) connection.send(["NEG-CLOSE", id]);
    release();
  }
}
