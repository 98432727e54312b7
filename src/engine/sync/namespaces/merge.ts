/** Moves a private namespace from a root secret that lost to the one that won, by the same adoption as a guest's data. */
import { LarderError } from "../../../shared/errors.ts";
import type { Caller, Holding, Holdings, KeyScope, SyncEngine } from "../contract.ts";
import { randomHex } from "../wire/format.ts";
import type { NamespaceKeys } from "./derive.ts";

export const scopeOf = ({ id, signer }: NamespaceKeys): KeyScope => ({ signer, namespace: id });

/** A caller for work that no page asked for. */
export const internalCaller = ({ id }: Pick<NamespaceKeys, "id">): Caller => ({
  namespace: id,
  page: randomHex(8),
  call: 0,
});

/** The same holdings under other names. `change` drops one by returning undefined. */
export function mapHoldings(source: Holdings, change: (holding: Holding) => Holding | undefined): Holdings {
  const originals = new WeakMap<Holding, Holding>();
  return {
    async *list() {
      for await (const original of source.list()) {
        const holding = change(original);
        if (!holding) continue;
        originals.set(holding, original);
        yield holding;
      }
    },
    remove: (holding) => source.remove(originals.get(holding)!),
  };
}

/** Moves what this device has under the loser. Resolves to false if some of it did not fit, and stays there. */
export function adoptFrom(engine: SyncEngine, loser: NamespaceKeys, winner: NamespaceKeys): Promise<boolean> {
  const holdings = mapHoldings(engine.holdings(scopeOf(loser)), (holding) => {
    const name = loser.reveal(holding.name);
    return name === undefined ? undefined : { ...holding, namespace: winner.id, name: winner.hide(name) };
  });
  return engine.adopt(holdings, scopeOf(winner)).then(
    () => true,
    (error: unknown) => {
      if (error instanceof LarderError && error.name === "LimitExceeded") return false;
      throw error;
    },
  );
}

/**
 * A category of the winner, which apps cannot name. It tells later devices to leave the loser's data on the relays
 * alone. Otherwise each new device would bring back what has been deleted since the merge.
 */
const markerOf = (loser: string, winner: NamespaceKeys): string => winner.hide(`/merged/${loser}`);

/** Reads the loser's data from the relays, since the device that wrote it may never come back. */
export async function download(
  engine: SyncEngine,
  loser: NamespaceKeys,
  winner: NamespaceKeys,
): Promise<"read" | "announced"> {
  if (await engine.fetch(internalCaller(winner), markerOf(loser.signer.pubkey, winner))) return "announced";
  const caller = internalCaller(loser);
  const [categories, maps] = await Promise.all([engine.categories(caller), engine.maps(caller)]);
  await Promise.all([engine.syncAll(caller, categories), ...maps.map((name) => engine.mapRead(caller, { name }))]);
  return "read";
}

/** Writes the marker, once the relays have all that was merged. Resolves to whether it did. */
export async function announce(engine: SyncEngine, loser: string, winner: NamespaceKeys): Promise<boolean> {
  const caller = internalCaller(winner);
  if ((await engine.status(caller)).pending > 0) return false;
  await engine.publish(caller, markerOf(loser, winner), "true");
  return true;
}
