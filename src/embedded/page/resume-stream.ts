/**
 * Adjusts a stream that goes on in another account. A stream sends its position each time it is opened, and the engine
 * answers with the difference. That serves a map as it is, but the other positions mean something in one account only.
 */
import type { Exchange } from "../../inpage/link.ts";
import type { Changes } from "../../shared/api.ts";
import { OTHER_ACCOUNT } from "../messages.ts";

/** How many of the events that `subscribe` has yielded are remembered, so that a switch does not repeat them. */
const MOST_REMEMBERED = 20_000;

export interface Resumable extends Exchange {
  /** Call it before the exchange is opened in the next account. */
  switched(): void;
}

export function resumable(exchange: Exchange): Resumable {
  const { method } = exchange;
  if (!exchange.part || !["watch", "changes", "subscribe"].includes(method)) return { ...exchange, switched() {} };
  const yielded = new Set<string>();
  let isSwitching = false;
  let held: string[] = [];

  function args(): string {
    if (!isSwitching) return exchange.args();
    const list = JSON.parse(exchange.args()) as [unknown, string[] | null, unknown];
    if (method === "watch") list[2] = Object.fromEntries(list[1]!.map((category) => [category, OTHER_ACCOUNT]));
    // Without a position, the store starts again with all that the account sees.
    else [held, list[1]] = [list[2] as string[], null];
    return JSON.stringify(list);
  }

  function part(value: unknown): void {
    const batch = value as Changes;
    if (isSwitching && method === "changes") {
      const visible = new Set(batch.added.map(({ id }) => id));
      batch.removed = held.filter((id) => !visible.has(id));
    } else if (method === "subscribe") {
      if (isSwitching) batch.added = batch.added.filter(({ id }) => !yielded.has(id));
      for (const { id } of batch.added) if (yielded.size < MOST_REMEMBERED) yielded.add(id);
    }
    [isSwitching, held] = [false, []];
    exchange.part!(batch);
  }

  return { ...exchange, args, part, switched: () => void (isSwitching = true) };
}
