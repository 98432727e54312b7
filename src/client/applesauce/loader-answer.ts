/**
 * Stale-while-revalidate for applesauce's address loader. The loader asks no relay for an address that its cache has
 * answered, and a cache cannot tell it to keep looking. This file works around that.
 */
import { ReplaceableAddressSymbol } from "applesauce-core/helpers/event";
import type { NostrEvent } from "../../shared/api.ts";
import { addressOf } from "../events.ts";
import { withInterop } from "../observable.ts";

export interface LoaderAnswer {
  /** The events that the loader gets at once. */
  shown: NostrEvent[];
  /** Those of them that the loader should still request from the relays. */
  provisional: NostrEvent[];
}

/**
 * When its cache completes, the loader builds a set of the events' cached addresses, and drops the requests that it
 * finds there. During that step each event gives its address as a `String` object, which other code reads as the
 * address but which matches nothing in a set.
 */
function whileUnlisted(events: NostrEvent[], complete: () => void): void {
  for (const event of events) {
    Object.defineProperty(event, ReplaceableAddressSymbol, {
      configurable: true,
      get() {
        Reflect.deleteProperty(event, ReplaceableAddressSymbol);
        return Object(addressOf(event)) as unknown;
      },
    });
  }
  try {
    complete();
  } finally {
    for (const event of events) Reflect.deleteProperty(event, ReplaceableAddressSymbol);
  }
}

/**
 * Returns a value with two faces. Awaiting it gives all the events, and a loader that reads it through rxjs gets
 * `answer`.
 */
export function answerLoaders(all: Promise<NostrEvent[]>, answer: () => Promise<LoaderAnswer>): Promise<NostrEvent[]> {
  return withInterop<Promise<NostrEvent[]>, NostrEvent[]>(all, (observer) => {
    answer().then(({ shown, provisional }) => {
      observer.next(shown);
      whileUnlisted(provisional, observer.complete);
    }, observer.error);
    return () => {};
  });
}
