/** What watching a category and watching a map share: following the items, and living through a lock. */
import { LarderError } from "../../../shared/errors.ts";
import { createSerial } from "../../platform/serial.ts";
import type { Core } from "../core.ts";
import type { Feed } from "./feed.ts";
import { keyOf } from "../items/item.ts";
import type { Address } from "../wire/format.ts";

export interface Watch {
  review(key: string): void;
  reviewAll(stale: boolean): void;
  isOpen(): boolean;
  stop(): void;
}

/** `report` runs once at a time. While the key is locked the watch rests, and when the key is replaced it fails. */
export function watchItems(
  { keyring, items, keys }: Core,
  feed: Feed,
  addresses: Address[],
  sink: { fail(error: unknown): void },
  report: (changed: Address[], stale: boolean) => Promise<void>,
): Watch {
  const byKey = new Map(addresses.map((address) => [keyOf(address), address]));
  const [first] = addresses;
  const serial = createSerial();
  let open = true;

  function run(changed: Address[], stale: boolean): void {
    serial(async () => {
      if (!open || !first) return;
      if (await keys.of(first)) return report(changed, stale);
      if (first.type === "secretMap" || (await keyring.pubkey()) !== first.pubkey) {
        throw new LarderError(
          "SignerNotSet",
          "The key of this data was changed or removed. Read it and watch it anew.",
        );
      }
    }).catch((error: unknown) => {
      if (!(error instanceof LarderError && error.name === "SignerLocked")) sink.fail(error);
    });
  }

  function review(key: string): void {
    if (byKey.has(key)) run([byKey.get(key)!], false);
  }

  const teardowns = [feed.follow(addresses), items.onChange(review), keyring.onChange(() => run(addresses, false))];
  return {
    review,
    reviewAll: (stale) => run(addresses, stale),
    isOpen: () => open,
    stop() {
      open = false;
      for (const teardown of teardowns) teardown();
    },
  };
}
