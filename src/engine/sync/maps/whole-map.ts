/** Whether a device's copy of a map is all of it, so that a key which it lacks does not exist. */
import type { LarderError } from "../../../shared/errors.ts";
import type { Core } from "../core.ts";
import type { Item } from "../items/item.ts";

/** Why a document that a relay showed is unread. One that nobody can read counts only if it is all there is. */
export function unreadPart({ platform, views }: Core, item: Item): LarderError | undefined {
  const [first] = views.unread(item, platform.clock.now());
  return first && (first.cause !== "damaged" || item.versions.length === 0) ? first.error : undefined;
}

/** `isAllAsked` says that the relays have just given a whole answer. */
export const isWholeMap = (core: Core, item: Item, isAllAsked: boolean): boolean =>
  unreadPart(core, item) === undefined && (item.versions.length > 0 ? !item.partial : isAllAsked);
