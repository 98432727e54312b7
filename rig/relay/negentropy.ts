/** The relay's side of NIP-77, written from the specification. nostr-tools has only the side that begins. */
import { createHash } from "node:crypto";
import type { NostrEvent } from "../../src/shared/api.ts";

type Item = Pick<NostrEvent, "id" | "created_at">;

const [SKIP, FINGERPRINT, ID_LIST] = [0, 1, 2];
const BUCKETS = 16;
/** A longer list is cut short, as a frame limit does, and the rest of its range sent as a fingerprint. */
const MOST_IDS = 10_000;

const isBefore = (a: Item, b: Item): boolean =>
  a.created_at < b.created_at || (a.created_at === b.created_at && a.id < b.id);

function varint(value: number): string {
  const digits = [value % 128];
  while ((value = Math.floor(value / 128)) > 0) digits.unshift((value % 128) + 128);
  return Buffer.from(digits).toString("hex");
}

function fingerprint(items: Item[]): string {
  let sum = 0n;
  for (const { id } of items) sum += BigInt(`0x${Buffer.from(id, "hex").reverse().toString("hex")}`);
  const bytes = Buffer.from(BigInt.asUintN(256, sum).toString(16).padStart(64, "0"), "hex").reverse();
  return createHash("sha256").update(bytes).update(varint(items.length), "hex").digest("hex").slice(0, 32);
}

/** Gives the function that answers each message about these events. */
export function negentropyResponder(events: Item[]): (message: string) => string {
  const items = events.toSorted((a, b) => (isBefore(a, b) ? -1 : 1));
  return (message) => {
    let [at, timeIn, timeOut, lower, answer] = [2, 0, 0, 0, "61"];
    const take = (bytes: number): string => message.slice(at, (at += 2 * bytes));
    function takeVarint(sum = 0): number {
      const digit = parseInt(take(1), 16);
      return digit >= 128 ? takeVarint(sum * 128 + digit - 128) : sum * 128 + digit;
    }
    function write({ created_at, id }: Item, mode: number, payload = ""): void {
      answer += varint(created_at === Infinity ? 0 : 1 + created_at - timeOut);
      answer += varint(id.length / 2) + id + varint(mode) + payload;
      timeOut = created_at;
    }
    function list(range: Item[], bound: Item): void {
      const listed = range.slice(0, MOST_IDS);
      write(range[MOST_IDS] ?? bound, ID_LIST, varint(listed.length) + listed.map(({ id }) => id).join(""));
      if (range.length > MOST_IDS) write(bound, FINGERPRINT, fingerprint(range.slice(MOST_IDS)));
    }
    function split(range: Item[], bound: Item): void {
      const edge = (bucket: number): number => Math.floor((range.length * bucket) / BUCKETS);
      for (let bucket = 0; bucket < BUCKETS; bucket++) {
        const [last, next] = [range[edge(bucket + 1) - 1]!, range[edge(bucket + 1)]];
        const end = next && { created_at: next.created_at, id: next.created_at === last.created_at ? next.id : "" };
        write(end ?? bound, FINGERPRINT, fingerprint(range.slice(edge(bucket), edge(bucket + 1))));
      }
    }

    while (at < message.length) {
      const offset = takeVarint();
      timeIn = offset === 0 ? Infinity : timeIn + offset - 1;
      const bound = { created_at: timeIn, id: take(takeVarint()) };
      const mode = takeVarint();
      let upper = lower;
      while (upper < items.length && isBefore(items[upper]!, bound)) upper++;
      const range = items.slice(lower, upper);
      lower = upper;
      if (mode === ID_LIST) {
        take(32 * takeVarint());
        list(range, bound);
      } else if (mode === SKIP || take(16) === fingerprint(range)) write(bound, SKIP);
      else if (range.length < 2 * BUCKETS) list(range, bound);
      else split(range, bound);
    }
    return answer;
  };
}
