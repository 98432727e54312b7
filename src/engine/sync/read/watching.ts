/** What watching a category and watching a map share: subscribing to the items, and surviving a locked key. */
import { LarderError } from "../../../shared/errors.ts";
import { createSerial } from "../../platform/serial.ts";
import type { Core } from "../core.ts";
import type { Subscriptions } from "./subscriptions.ts";
import { keyOf } from "../items/item.ts";
import { hasOwnKey, type Address } from "../wire/format.ts";

export interface Watch {
  review(key: string): void;
  reviewAll(stale: boolean): void;
  isOpen(): boolean;
  stop(): void;
}

/** Calls to `report` never overlap. The watch pauses while the key is locked, and fails if the key is replaced. */
export function watchItems(
  { keyring, items, keys }: Core,
  subscriptions: Subscriptions,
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
      if (hasOwnKey(first) || (await keyring.pubkey()) !== first.pubkey) {
        throw new LarderError(
          "SignerNotSet",
          "The key of this data was changed or removed. Read it and watch it again.",
        );
      }
    }).catch((error: unknown) => {
      if (!(error instanceof LarderError && error.name === "SignerLocked")) sink.fail(error);
    });
  }

  function review(key: string): void {
    if (byKey.has(key)) run([byKey.get(key)!], false);
  }

  const teardowns = [
    subscriptions.subscribe(addresses),
    items.onChange(review),
    keyring.onChange(() => run(addresses, false)),
  ];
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
