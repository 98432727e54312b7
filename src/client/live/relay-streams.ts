/** The provider's `listen`, shared among the readers that have equal options. */
import type { ListenStatus, NetworkOptions } from "../../shared/api.ts";
import { readStream } from "../changes.ts";
import type { AnyProvider } from "../nip-db.ts";
import { shapeOf } from "./rows.ts";
import { shareStreams, type Reader, type SharedStreams } from "./shared-streams.ts";
import { sharedBy } from "./store.ts";

export interface RelayReader extends Reader {
  change(status: ListenStatus): void;
}

export function relayStreamsOf(db: AnyProvider, options: NetworkOptions): SharedStreams<RelayReader> {
  const create = (): SharedStreams<RelayReader> =>
    shareStreams(shapeOf, (filters, stream, end) => {
      /** Larder 1.1.0 has no `listen`. It asks the user's relays once, and cannot say how they answered. */
      // oxlint-disable-next-line require-yield -- It has nothing to report but its end.
      async function* loadOnce(): AsyncGenerator<never, void> {
        await db.load?.(filters);
      }
      return readStream(
        db.listen?.(filters, options) ?? loadOnce(),
        (status) => stream.readers.forEach((reader) => reader.change(status)),
        end,
      );
    });
  // Signals and signers cannot be compared by value.
  return options.signal || typeof options.auth === "object" ? create() : sharedBy(db, options, create);
}
