/**
 * Batches point lookups: queries made in the same tick that each ask for one event, by id or as one author's
 * replaceable event. A screen makes about a hundred of them, and the engine answers one combined filter much faster.
 */
import type { NostrEvent } from "../shared/api.ts";
import { isHex32 } from "../shared/hex.ts";
import { isReplaceable } from "../shared/kinds.ts";
import type { Link } from "./link.ts";

/** `key` is an event id if `kind` is undefined, and an author otherwise. */
interface Lookup {
  kind: number | undefined;
  key: string;
}

interface Caller {
  resolve(events: NostrEvent[]): void;
  reject(error: Error): void;
}

/** A batch this large stays within the result limit even if every event has the maximum size. */
const MOST_BATCHED = 100;

const onlyItem = (list: unknown): unknown => (Array.isArray(list) && list.length === 1 ? list[0] : undefined);

/** Returns undefined for anything but a point lookup. That includes invalid filters, which the engine must reject. */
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

/** The returned function gives undefined for filters that cannot be batched and need a call of their own. */
export function createLookups(link: Link): (filters: unknown) => Promise<NostrEvent[]> | undefined {
  /** The batches that have not been sent yet, by kind. Each maps a key to the callers that wait for it. */
  const unsent = new Map<Lookup["kind"], Map<string, Caller[]>>();

  function begin(kind: Lookup["kind"]): Map<string, Caller[]> {
    const callers = new Map<string, Caller[]>();
    const close = (): boolean => unsent.get(kind) === callers && unsent.delete(kind);
    unsent.set(kind, callers);
    link.open({
      method: "query",
      args(): string {
        close();
        const keys = [...callers.keys()];
        return JSON.stringify([kind === undefined ? { ids: keys } : { kinds: [kind], authors: keys }]);
      },
      result(events): void {
        // The map is filled oldest first, so the newest version of each key wins.
        const found = new Map(
          (events as NostrEvent[]).toReversed().map((event) => [kind === undefined ? event.id : event.pubkey, event]),
        );
        for (const [key, waiting] of callers) {
          const answer = found.has(key) ? [found.get(key)!] : [];
          // Apps attach properties to events, so each caller gets its own copy.
          waiting.forEach(({ resolve }, i) => resolve(i === 0 ? answer : structuredClone(answer)));
        }
      },
      error(error): void {
        close();
        for (const { reject } of [...callers.values()].flat()) reject(error);
      },
    });
    return callers;
  }

  return (filters) => {
    const lookup = lookupIn(filters);
    if (!lookup) return undefined;
    const { kind, key } = lookup;
    const callers = (unsent.get(kind)?.size ?? MOST_BATCHED) < MOST_BATCHED ? unsent.get(kind)! : begin(kind);
    return new Promise((resolve, reject) => {
      if (!callers.get(key)?.push({ resolve, reject })) callers.set(key, [{ resolve, reject }]);
    });
  };
}
