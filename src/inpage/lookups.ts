/**
 * Joins the queries of one moment that each ask for one event, by its id or as one author's profile or list. A screen
 * makes a hundred, and the engine answers them far sooner as one filter.
 */
import type { NostrEvent } from "../shared/api.ts";
import { isHex32 } from "../shared/hex.ts";
import { isReplaceable } from "../shared/kinds.ts";
import type { Link } from "./link.ts";

/** An id, or with a kind an author. */
interface Lookup {
  kind: number | undefined;
  key: string;
}

interface Asker {
  resolve(events: NostrEvent[]): void;
  reject(error: Error): void;
}

/** So that the answer fits a result, even if every event is of the largest size. */
const MOST_JOINED = 100;

const onlyItem = (list: unknown): unknown => (Array.isArray(list) && list.length === 1 ? list[0] : undefined);

/** Undefined for any other filters, and for wrong ones, which are the engine's to refuse. */
function lookupIn(filters: unknown): Lookup | undefined {
  const filter = Array.isArray(filters) ? onlyItem(filters) : filters;
  if (Object.prototype.toString.call(filter) !== "[object Object]") return undefined;
  const { ids, authors, kinds, limit = 1, ...others } = { ...(filter as Record<string, unknown>) };
  const [kind, key] = [onlyItem(kinds) as number | undefined, onlyItem(ids ?? authors)];
  const isLookup =
    ids === undefined ? Number.isInteger(kind) && isReplaceable(kind!) : authors === undefined && kinds === undefined;
  if (!isLookup || ids === null || limit !== 1 || Object.keys(others).length > 0) return undefined;
  return isHex32(key) ? { kind, key } : undefined;
}

/** The function gives undefined for filters that it leaves to a call of their own. */
export function createLookups(link: Link): (filters: unknown) => Promise<NostrEvent[]> | undefined {
  /** By kind, until they are sent: who asks for each key. */
  const unsent = new Map<Lookup["kind"], Map<string, Asker[]>>();

  function begin(kind: Lookup["kind"]): Map<string, Asker[]> {
    const askers = new Map<string, Asker[]>();
    const close = (): boolean => unsent.get(kind) === askers && unsent.delete(kind);
    unsent.set(kind, askers);
    link.open({
      method: "query",
      args(): string {
        close();
        const keys = [...askers.keys()];
        return JSON.stringify([kind === undefined ? { ids: keys } : { kinds: [kind], authors: keys }]);
      },
      result(events): void {
        // From the oldest, so that the newest version is the one that stays.
        const found = new Map(
          (events as NostrEvent[]).toReversed().map((event) => [kind === undefined ? event.id : event.pubkey, event]),
        );
        for (const [key, waiting] of askers) {
          const answer = found.has(key) ? [found.get(key)!] : [];
          // Apps hang things on events, so no two callers get the same object.
          waiting.forEach(({ resolve }, i) => resolve(i === 0 ? answer : structuredClone(answer)));
        }
      },
      error(error): void {
        close();
        for (const { reject } of [...askers.values()].flat()) reject(error);
      },
    });
    return askers;
  }

  return (filters) => {
    const lookup = lookupIn(filters);
    if (!lookup) return undefined;
    const { kind, key } = lookup;
    const askers = (unsent.get(kind)?.size ?? MOST_JOINED) < MOST_JOINED ? unsent.get(kind)! : begin(kind);
    return new Promise((resolve, reject) => {
      if (!askers.get(key)?.push({ resolve, reject })) askers.set(key, [{ resolve, reject }]);
    });
  };
}
