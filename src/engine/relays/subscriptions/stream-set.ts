/** Packs the filters of many subscribers into a few streams, without letting one that the relay refuses harm the others. */
import type { Filter } from "../../../shared/api.ts";
import { Failure } from "../messages/failure.ts";
import { packLive } from "../messages/filters.ts";
import type { Session } from "../read/request.ts";
import { openStream, type Stream, type StreamHandlers } from "./stream.ts";

interface Member {
  filters: Filter[];
}

export interface StreamSet {
  /** Replaces the streams without a gap. Resolves to the members that were left out, with reasons. Rejects if all were. */
  carry(session: Session, members: Member[]): Promise<Map<Member, string>>;
  areOpen(): boolean;
  close(): void;
}

const TOO_MANY = "There are more subscriptions than the relay allows.";
/** Enough to find one refused member among 256 by bisection. */
const MOST_PROBES = 16;
const IGNORED: StreamHandlers = { event() {}, ended() {} };

const isRefused = (error: unknown): error is Failure =>
  error instanceof Failure && (error.kind === "refused" || error.kind === "auth");

/** Half of the relay's allowance of subscriptions is left for reads. */
function pack({ connection }: Session, members: Member[]): Filter[][] | undefined {
  const filters = members.flatMap((member) => member.filters);
  return packLive(filters, connection.info(), Math.floor(connection.room() / 2));
}

/** As many members as there is room for, the earliest first. */
function fitting(session: Session, members: Member[]): Member[] {
  const candidates = members.filter((member) => pack(session, [member]));
  let [low, high] = [0, candidates.length];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (pack(session, candidates.slice(0, middle))) low = middle;
    else high = middle - 1;
  }
  return candidates.slice(0, low);
}

export function createStreamSet(handlers: StreamHandlers, signal: AbortSignal): StreamSet {
  /** By the JSON of their filters. */
  const streams = new Map<string, Stream>();

  function closeAllBut(kept: string[]): void {
    for (const [key, stream] of streams) {
      if (kept.includes(key)) continue;
      stream.close();
      streams.delete(key);
    }
  }

  /** The old streams are closed only once the new ones are open, and stay if those cannot be opened. */
  async function replace(session: Session, groups: Filter[][] | undefined): Promise<void> {
    if (!groups) throw new Error(TOO_MANY);
    const keys = groups.map((group) => JSON.stringify(group));
    let kept = [...streams.keys()];
    try {
      for (const [i, key] of keys.entries()) {
        if (!streams.get(key)?.isOpen) streams.set(key, await openStream(session, groups[i]!, handlers, signal));
      }
      kept = keys;
    } finally {
      closeAllBut(kept);
    }
  }

  /** A refusal does not say which filter it is about, so halves of the members are tried on their own. */
  async function findRefused(session: Session, suspects: Member[], first: Failure): Promise<Map<Member, string>> {
    const refusals = new Map<Member, string>();
    let probes = 0;
    async function bisect(members: Member[], { message }: Failure): Promise<void> {
      if (members.length === 1 || probes >= MOST_PROBES)
        return members.forEach((member) => refusals.set(member, message));
      probes += 2;
      const middle = members.length >> 1;
      for (const half of [members.slice(0, middle), members.slice(middle)]) {
        try {
          for (const group of pack(session, half) ?? []) (await openStream(session, group, IGNORED, signal)).close();
        } catch (error) {
          if (!isRefused(error)) throw error;
          await bisect(half, error);
        }
      }
    }
    await bisect(suspects, first);
    return refusals;
  }

  return {
    async carry(session, members) {
      let [carried, groups] = [members, pack(session, members)];
      if (!groups) {
        await session.connection.informed;
        carried = pack(session, members) ? members : fitting(session, members);
        groups = pack(session, carried);
      }
      const refusals = new Map(
        members.filter((member) => !carried.includes(member)).map((member) => [member, TOO_MANY]),
      );
      await replace(session, groups).catch(async (error: unknown) => {
        if (!isRefused(error)) throw error;
        for (const [member, reason] of await findRefused(session, carried, error)) refusals.set(member, reason);
        const rest = carried.filter((member) => !refusals.has(member));
        if (rest.length === 0) throw error;
        await replace(session, pack(session, rest));
      });
      return refusals;
    },
    areOpen: () => [...streams.values()].every(({ isOpen }) => isOpen),
    close: () => closeAllBut([]),
  };
}
