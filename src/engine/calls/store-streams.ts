/** `subscribe` and `changes`. A stream is reopened when its site gains or loses access to personal events. */
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import type { Platform, Teardown } from "../platform/contract.ts";
import type { ParsedFilter } from "../protocol/filter.ts";
import { eventOf, type PackedEvent } from "../protocol/packed.ts";
import type { EventStore, Resume, Viewer } from "../store/contract.ts";
import type { AccessControl } from "./contract.ts";
import { checkFilters } from "./filter-arguments.ts";
import { EVENTS, wholeNumber, type Route } from "./route.ts";

export const EMPTY_BATCH = JSON.stringify({ added: [], removed: [], through: 0, personal: false });

const idOf = (event: PackedEvent): string => eventOf(event).id;

function parseResume(after: unknown, held: unknown): Resume | undefined {
  if (after === null) return undefined;
  if (!Array.isArray(held) || !held.every(isHex32)) throw new LarderError("InvalidArgument", "Open the stream again.");
  return { after: wholeNumber(after, "after"), held };
}

/** Finds the stored matches that were hidden from a site until the user let it see personal events. */
async function revealed(store: EventStore, filters: ParsedFilter[], viewer: Viewer): Promise<PackedEvent[]> {
  const before = new Set((await store.query(filters, { ...viewer, seesPersonal: false })).map(idOf));
  return (await store.query(filters, viewer)).filter((event) => !before.has(idOf(event)));
}

export interface StreamServices {
  store: EventStore;
  access: AccessControl;
  platform: Platform;
}

export function storeStream({ store, access, platform }: StreamServices, withRemovals: boolean): Route {
  return ([input, after, held, sawPersonal]) => {
    const checked = checkFilters(input, platform);
    const resume = parseResume(after, held);
    return {
      async stream(sink, visitor): Promise<Teardown> {
        const filters = await checked();
        const viewer = await access.viewer(visitor);
        const personal = viewer.seesPersonal;
        let owed = resume && personal && sawPersonal === false ? await revealed(store, filters, viewer) : [];
        const stop = await store.stream(
          filters,
          resume,
          ({ added, removed, through }) => {
            const sent = new Set(owed.length > 0 ? added.map(idOf) : []);
            const events = added.concat(owed.filter((event) => !sent.has(idOf(event))));
            const gone = JSON.stringify(withRemovals ? removed : []);
            owed = [];
            sink.send([`{"added":[`, events, `],"removed":${gone},"through":${through},"personal":${personal}}`]);
          },
          viewer,
        );
        async function follow(): Promise<void> {
          const isAllowed = (await access.state(visitor, EVENTS)) === "allowed";
          if (isAllowed && (await access.viewer(visitor)).seesPersonal !== personal) sink.reopen();
        }
        const check = (): void => void follow().catch(sink.fail);
        const stopFollowing = access.onChange(check);
        // The grant may have changed while the stream was opening.
        check();
        return () => {
          stopFollowing();
          stop();
        };
      },
    };
  };
}
