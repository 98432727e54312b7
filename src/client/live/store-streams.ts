/** The provider's `changes`, shared among readers. */
import type { Changes, NostrEvent } from "../../shared/api.ts";
import { followChanges } from "../changes.ts";
import type { AnyProvider } from "../nip-db.ts";
import { matchesRow, shapeOf } from "./rows.ts";
import { shareStreams, type Reader, type SharedStreams } from "./shared-streams.ts";
import { entryOf, sharedBy } from "./store.ts";

export interface StoreReader extends Reader {
  /**
   * `added` matches the reader's filters, and `removed` may also name other readers' events. With `isStored`, `added`
   * is the whole stored result, which comes again whenever the reader moves to a new stream.
   */
  change(added: NostrEvent[], removed: Set<string>, isStored: boolean): void;
}

export const storeStreamsOf = (db: AnyProvider): SharedStreams<StoreReader> =>
  sharedBy(db, "changes", () =>
    shareStreams<StoreReader>(
      // A feed is kept apart from the rows that its pages bring, or each page would have it read again.
      // Other providers may apply one filter's limit to a whole call, as nostr-idb does.
      (row, key) => row.limit === undefined || (!db.changes && shapeOf(row, key)),
      (filters, stream, end) => {
        const LARGE_RESULT = 250;
        /** The provider remembers the id of each event that a stream gave, so one that has given this many is replaced. */
        const MOST_LIVE_EVENTS = 20_000;
        const reopen = (): void => stream.readers.forEach(storeStreamsOf(db).join);
        let liveEvents = 0;

        function deliver({ added, removed }: Changes, isStored: boolean): void {
          const gone = new Set(removed);
          const shares = new Map<StoreReader, NostrEvent[]>();
          for (const event of added)
            for (const value of [event.id, event.pubkey, ...event.tags.map((tag) => tag[1])])
              for (const row of stream.rows.get(value) ?? [])
                if (matchesRow(row.filters[0]!, event)) entryOf(shares, row, () => []).push(event);
          for (const reader of stream.readers) {
            // A row can name several values of one event, such as the ids of a reply and of its parent.
            const share = stream.rows.size > 0 ? [...new Set(shares.get(reader))] : added;
            if (isStored || share.length + gone.size > 0) reader.change(share, gone, isStored);
          }
          if (isStored) stream.isLarge = added.length > LARGE_RESULT;
          else if ((liveEvents += added.length) > MOST_LIVE_EVENTS) reopen();
        }

        const stop = followChanges(db, filters, deliver, end);
        if (db.changes) return stop;
        // A provider with only NIP-DB's calls reports no removals, so it is read again after each deletion request.
        const stopDeletions = followChanges(
          db,
          [{ kinds: [5], limit: 1 }],
          (_, isStored) => isStored || reopen(),
          () => {},
        );
        return () => (stop(), stopDeletions());
      },
    ),
  );
