/** `load`, `listen` and `broadcast`, and the two calls through which a page's signer logs in at relays. */
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { LIMITS } from "../../shared/limits.ts";
import type { NetworkMethod } from "../../shared/messages.ts";
import { normalRelayUrl } from "../../shared/relay-url.ts";
import type { Teardown } from "../platform/contract.ts";
import type { RelayOptions } from "../replication/contract.ts";
import type { Viewer } from "../store/contract.ts";
import { checkFilters } from "./filter-arguments.ts";
import { createPageSigners } from "./page-signers.ts";
import { EVENTS, gated, json, wholeNumber, type Gate, type Plan, type Route, type ViewerCall } from "./route.ts";
import type { StoreServices } from "./store-routes.ts";

export function parseRelays(given: unknown): string[] {
  if (!Array.isArray(given)) throw new LarderError("InvalidArgument", `"relays" must be a list of relay addresses.`);
  if (given.length > LIMITS.targetRelays) {
    throw new LarderError("LimitExceeded", `"relays" takes ${LIMITS.targetRelays} addresses at most.`);
  }
  return given.map((typed: unknown) => {
    const url = normalRelayUrl(typed);
    if (url) return url;
    const shown = typeof typed === "string" ? `"${typed.slice(0, 100)}"` : `An entry of "relays"`;
    throw new LarderError("InvalidRelay", `${shown} is not the address of a relay.`);
  });
}

function parsePubkey(given: unknown): string {
  if (isHex32(given)) return given;
  throw new LarderError("InvalidArgument", `The signer for "auth" must have a public key in hex.`);
}

export function networkRoutes(
  { access, platform, replication, beforeWrite }: StoreServices,
  inStore: Gate,
  changing: (candidates: unknown[], run: ViewerCall) => Plan,
): Record<NetworkMethod, Route> {
  const signers = createPageSigners();

  /** Throws at once for wrong options, so that they never lead to a question. */
  function checkOptions(given: unknown): (viewer: Viewer) => RelayOptions {
    const [routing = null, named = null, key = null] = Array.isArray(given) ? (given as unknown[]) : [];
    if (routing !== null && routing !== "outbox") {
      throw new LarderError("InvalidArgument", `"routing" must be "outbox", or be left out.`);
    }
    const relays = named === null ? undefined : parseRelays(named);
    const pubkey = key === null ? undefined : parsePubkey(key);
    return ({ site }) => ({
      routing: routing !== null,
      relays,
      identity: pubkey === undefined ? undefined : signers.identity(site, pubkey),
    });
  }

  return {
    load: gated(
      () => ({ ...inStore, blocked: "null", isRead: true, isCancellable: true }),
      ([input, given, strict]) => {
        const [filters, options] = [checkFilters(input, platform), checkOptions(given)];
        return changing([], async (viewer, visitor, signal) => {
          const request = { ...options(viewer), strict: strict === true, signal };
          return ["[", await (await replication(visitor)).load(await filters(), viewer, request), "]"];
        });
      },
    ),
    listen: gated(
      () => ({ ...inStore, isStream: true }),
      ([input, given, began]) => {
        const [filters, options] = [checkFilters(input, platform), checkOptions(given)];
        const since = (began ?? null) === null ? undefined : wholeNumber(began, "since");
        return {
          async stream(outlet, visitor): Promise<Teardown> {
            const [viewer, network] = await Promise.all([
              access.viewer(visitor),
              replication(visitor),
              beforeWrite?.(),
            ]);
            const stop = await network.listen(await filters(), viewer, { ...options(viewer), since }, (status) =>
              outlet.send(JSON.stringify(status)),
            );
            const release = platform.stayAwake();
            return () => {
              stop();
              release();
            };
          },
        };
      },
    ),
    broadcast: gated(
      () => ({ scope: EVENTS }),
      ([event, given]) => {
        const options = checkOptions(given);
        return changing([event], async (viewer, visitor) =>
          json((await replication(visitor)).broadcast(event, viewer, options(viewer))),
        );
      },
    ),
    challenges([key]) {
      const pubkey = parsePubkey(key);
      return {
        scope: EVENTS,
        stream: async (outlet, visitor) =>
          signers.offer((await access.viewer(visitor)).site, pubkey, (part) => outlet.send(JSON.stringify(part))),
      };
    },
    answerChallenge: ([id, event]) => ({
      scope: EVENTS,
      async run(visitor): Promise<string> {
        signers.answer((await access.viewer(visitor)).site, id, event);
        return "null";
      },
    }),
  };
}
