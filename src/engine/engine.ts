/** The engine as a host starts it: the event store and the calls of its pages. Creating it does no I/O. */
import { once } from "../shared/once.ts";
import type { AccessControl, PageConnection, ServedPage, Visitor } from "./calls/contract.ts";
import { servePage } from "./calls/dispatch.ts";
import type { Route } from "./calls/route.ts";
import { storeRoutes } from "./calls/store-routes.ts";
import type { Platform } from "./platform/contract.ts";
import type { Signatures } from "./protocol/signature.ts";
import { archiveSetting } from "./replication/archive/setting.ts";
import type { Services } from "./services.ts";
import type { EventStore } from "./store/contract.ts";
import { createStore } from "./store/store.ts";

export interface Host {
  platform: Platform;
  signatures: Signatures;
  access: AccessControl;
  /**
   * Loads `services.ts` on first use, and calls `createServices` with the host's keyring. A host with several accounts
   * keeps one set of services for each. `visitor` is missing when the store calls this to learn which events are
   * protected.
   */
  services(visitor?: Visitor): Promise<Services>;
  /** Creates the services that protect events from removal. By default that is all of them. */
  beforeRemoving?(): Promise<unknown>;
  /**
   * Runs before a page's call changes the store. Ephemeral events wait for it, because a sleeping stream cannot replay
   * them.
   */
  beforeWrite?(): Promise<void>;
  /** Calls that only this host has. */
  routes?: Record<string, Route>;
}

export interface Engine {
  store: EventStore;
  /** Answers a page's calls until its connection closes. */
  serve(connection: PageConnection, visitor: Visitor): ServedPage;
}

export function createEngine(host: Host): Engine {
  const { platform, signatures, access, services, beforeWrite, beforeRemoving } = host;
  const store = createStore({ platform, signatures, beforeRemoving: beforeRemoving ?? (() => services()) });
  const ofStore = storeRoutes({
    store,
    access,
    platform,
    beforeWrite,
    replication: async (visitor) => (await services(visitor)).replication,
    hasArchive: async () => (await archiveSetting(platform).get()) !== null,
  });
  const routes = { ...ofStore, ...host.routes };
  const loadRoutes = once(async () => (await import("./calls/sync-routes.ts")).syncRoutes(services, access, platform));
  return {
    store,
    serve: (connection, visitor) => servePage(connection, visitor, { routes, loadRoutes, access, platform }),
  };
}
