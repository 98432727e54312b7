/** Devices on virtual time that call private and shared namespaces through the real provider and routes. */
import { servePage } from "../../../src/engine/calls/dispatch.ts";
import { syncRoutes } from "../../../src/engine/calls/sync-routes.ts";
import type { AccessControl } from "../../../src/engine/calls/contract.ts";
import { createProvider } from "../../../src/inpage/create-provider.ts";
import type { NostrDB } from "../../../src/shared/api.ts";
import type { Subject } from "../../../src/shared/dashboard/sites.ts";
import { createWorld } from "../sync/world.ts";

export { hexOf, user } from "../sync/world.ts";

export const SECRET = "5a".repeat(32);
export const named = (name: string) => ({ name });

export async function createNamespaceWorld(relayCount = 1, options?: Parameters<typeof createWorld>[1]) {
  const world = await createWorld(relayCount, options);
  let pages = 0;

  async function device(deviceOptions?: Parameters<typeof world.device>[0]) {
    const node = await world.device(deviceOptions);
    /** What the pages asked the user for, and the namespaces that the user refuses. */
    const asked: Subject[] = [];
    const blocked = new Set<string>();
    const isAllowed = (subject: Subject) => !(subject.type === "namespace" && blocked.has(subject.name));
    const access: AccessControl = {
      state: async (_, scope) => (isAllowed(scope) ? "allowed" : "blocked"),
      permit: async (_, subject) => asked.push(subject) > 0 && isAllowed(subject),
      viewer: () => Promise.reject(new Error("Sync has no viewer.")),
      onChange: () => () => {},
    };

    /** A new page. It does not outlive a stop of the device. */
    function page(origin = "http://localhost"): NostrDB {
      const services = { ...node.worker(), addresses: { trustsSite: false, allowsLoopback: false } };
      const platform: any = { clock: world.time, stayAwake: () => () => {}, yieldTask: async () => {} };
      const routes = syncRoutes(async () => services, access, platform);
      return createProvider((events) => {
        let send: (piece: string) => void;
        const connection = {
          post: (piece: Uint8Array) => events.receive(new TextDecoder().decode(piece)),
          listen: (onPiece: typeof send) => void (send = onPiece),
        };
        servePage(connection, { page: `page ${++pages}`, site: { origin } }, { routes, access, platform });
        return { send: (piece) => send(piece) };
      });
    }

    return Object.assign(node, { page, asked, blocked });
  }

  /** Collects what a stream yields, and its error. */
  function collect<Item>(stream: AsyncGenerator<Item, void>) {
    const got = { items: [] as Item[], error: undefined as unknown };
    (async () => {
      for await (const item of stream) got.items.push(item);
    })().catch((error) => (got.error = error));
    return got;
  }

  return { ...world, device, collect, run: world.time.until, pass: world.time.pass };
}
