import { createAsking } from "../../../src/background/access/asking.ts";
import { createGrants } from "../../../src/background/access/grants.ts";
import { createDashboardServices } from "../../../src/background/dashboard-services.ts";
import { createStore } from "../../../src/engine/store/store.ts";
import { signatures, testPlatform } from "../../support/platform.ts";

/** The worker's services on a new profile, with no network. */
export function profile() {
  const base = { platform: testPlatform(), signatures };
  const asking = createAsking(base.platform, createGrants(base.platform), { watch: () => () => {} });
  const store = createStore(base);
  const { services, table } = createDashboardServices({ ...base, store }, asking.dashboard);
  return { ...services, store, table };
}
