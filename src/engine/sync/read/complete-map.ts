/** Whether this device's copy of a map is complete, so that a key which it lacks does not exist. */
import type { LarderError } from "../../../shared/errors.ts";
import type { Core } from "../core.ts";
import type { Item } from "../items/item.ts";

/**
 * The error for a document that a relay has but this device could not read. A damaged one counts only if the map has no
 * other document.
 */
export function unreadPart({ platform, views }: Core, item: Item): LarderError | undefined {
  const [first] = views.unread(item, platform.clock.now());
  return first && (first.cause !== "damaged" || item.versions.length === 0) ? first.error : undefined;
}

/** `isAnswerComplete` says that the relays have just answered in full. */
export const isCompleteMap = (core: Core, item: Item, isAnswerComplete: boolean): boolean =>
  unreadPart(core, item) === undefined && (item.versions.length > 0 ? !item.partial : isAnswerComplete);
