/**
 * applesauce's address loader asks no relay for an address that its cache gave, and has no way for a cache to say
 * "here it is, but look further". This says it.
 */
import { ReplaceableAddressSymbol } from "applesauce-core/helpers/event";
import type { NostrEvent } from "../../shared/api.ts";
import { addressOf } from "../events.ts";
import { withInterop } from "../observable.ts";

export interface LoaderAnswer {
  /** What a loader gets now. */
  shown: NostrEvent[];
  /** Those of them that it should still ask the relays for. */
  provisional: NostrEvent[];
}

/**
 * When its cache completes, the loader strikes off the addresses that it finds in a set of the events' cached
 * addresses. A `String` object reads as the address to anyone else, but is not found in that set.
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

/** A promise of all the events for whoever awaits it, and the answer for a loader, which reads it through rxjs. */
export function answerLoaders(all: Promise<NostrEvent[]>, answer: () => Promise<LoaderAnswer>): Promise<NostrEvent[]> {
  return withInterop<Promise<NostrEvent[]>, NostrEvent[]>(all, (observer) => {
    answer().then(({ shown, provisional }) => {
      observer.next(shown);
      whileUnlisted(provisional, observer.complete);
    }, observer.error);
    return () => {};
  });
}
