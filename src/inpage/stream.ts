/**
 * Implements streams with the async generator interface. A native generator would not do, because its `return()` cannot
 * interrupt a pending `next()`.
 */
import { LarderError } from "../shared/errors.ts";
import { LIMITS } from "../shared/limits.ts";
import type { Method } from "../shared/messages.ts";
import type { Exchange, Link } from "./link.ts";

export interface Source<Part, Item> {
  method: Method;
  /** The arguments as a JSON array, including the stream's current cursor. */
  args(): string;
  sleepsUntil?: Exchange["sleepsUntil"];
  items(part: Part): Item[];
  /** How many unread events an item stands for. One by default. */
  weight?(item: Item): number;
  /** For a stream of states: the oldest unread items beyond this number are dropped, so it need not be read at all. */
  mostUnread?: number;
}

type Step<Item> = IteratorResult<Item, void>;
const DONE = (): Step<never> => ({ done: true, value: undefined });

interface Observer<Item> {
  next?(item: Item): void;
  error?(error: unknown): void;
  complete?(): void;
}

/**
 * The Observable interop for rxjs's `from`. With a plain iterator, `from` would end the stream only when the next item
 * arrived after `unsubscribe`.
 */
function observableOf<Item>(stream: AsyncGenerator<Item, void>): object {
  async function run(observer: Observer<Item>): Promise<void> {
    for await (const item of stream) observer.next?.(item);
  }
  return {
    subscribe(observer: Observer<Item>): { unsubscribe(): void } {
      run(observer).then(
        () => observer.complete?.(),
        (error) => observer.error?.(error),
      );
      return { unsubscribe: () => void stream.return() };
    },
  };
}

/** Builds a full async generator from its three methods. */
export function streamOf<Item>(
  methods: Pick<AsyncGenerator<Item, void>, "next" | "return" | "throw">,
): AsyncGenerator<Item, void> {
  // The prototype of all async iterators gives `Symbol.asyncIterator`, and `Symbol.asyncDispose` where there is one.
  const asyncIterator = Object.getPrototypeOf(Object.getPrototypeOf(async function* () {}.prototype)) as object;
  const stream = Object.assign(Object.create(asyncIterator) as AsyncGenerator<Item, void>, methods);
  return Object.assign(stream, {
    [(Symbol as { observable?: symbol }).observable ?? "@@observable"]: () => observableOf(stream),
  });
}

/** Checks by shape, because a signal from another frame is not an instance of this frame's `AbortSignal`. */
export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal && typeof signal.addEventListener !== "function") {
    throw new LarderError("InvalidArgument", `"signal" must be an AbortSignal.`);
  }
}

/** Opens the stream as soon as `prepare` has answered. If `prepare` fails, the first `next()` rejects with its error. */
export function openStream<Part, Item>(
  link: Link,
  prepare: () => Source<Part, Item> | Promise<Source<Part, Item>>,
  signal?: AbortSignal,
): AsyncGenerator<Item, void> {
  let unread: ({ item: Item; weight: number } | undefined)[] = [];
  let head = 0;
  let live = 0;
  let ended = false;
  let failure: Error | undefined;
  let leave = (): void => {};
  const readers: ((step: Step<Item> | Promise<never>) => void)[] = [];

  function serve(): void {
    while (readers.length > 0 && (ended || head < unread.length)) {
      const reader = readers.shift()!;
      const next = unread[head];
      if (next) {
        unread[head++] = undefined;
        live -= next.weight;
        reader({ done: false, value: next.item });
      } else {
        reader(failure ? Promise.reject(failure) : DONE());
        failure = undefined;
      }
    }
    if (head * 2 >= unread.length) [unread, head] = [unread.slice(head), 0];
  }

  function end(error?: Error): void {
    ended = true;
    failure = error;
    leave();
    signal?.removeEventListener?.("abort", cancel);
    serve();
  }

  function cancel(): void {
    [unread, head] = [[], 0];
    end();
  }

  function start(source: Source<Part, Item>): void {
    if (ended) return;
    let stored = true;
    leave = link.open({
      method: source.method,
      args: source.args,
      sleepsUntil: source.sleepsUntil,
      part(part): void {
        for (const item of source.items(part as Part)) {
          const weight = stored || source.mostUnread ? 0 : (source.weight?.(item) ?? 1);
          unread.push({ item, weight });
          live += weight;
        }
        stored = false;
        head = Math.max(head, unread.length - (source.mostUnread ?? Infinity));
        serve();
        if (live <= LIMITS.unreadEvents) return;
        end(new LarderError("LimitExceeded", "The stream has over 10,000 unread events. Read it faster, or end it."));
      },
      result: () => end(),
      error: end,
    });
  }

  try {
    checkSignal(signal);
    signal?.addEventListener("abort", cancel);
    const source = signal?.aborted ? undefined : prepare();
    if (!source) end();
    else if ("then" in source) source.then(start, (error: Error) => ended || end(error));
    else start(source);
  } catch (error) {
    end(error as Error);
  }

  return streamOf<Item>({
    next: () =>
      new Promise<Step<Item>>((resolve) => {
        readers.push(resolve);
        serve();
      }),
    async return(): Promise<Step<Item>> {
      cancel();
      return DONE();
    },
    async throw(error: unknown): Promise<never> {
      cancel();
      throw error;
    },
  });
}
