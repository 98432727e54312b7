/** The two hosts, set up alike: one page whose `db` may use the store, with a key and a relay. */
import { startDevice } from "../../rig/browser/device.ts";
import { serveSite } from "../../rig/browser/site.ts";
import type { Author } from "../../rig/events.ts";
import { startRealRelay, type RealRelay } from "../../rig/relay/real-relay.ts";
import { openApp, openLarderIn, secretOf, serveApp, startVisitor, type Tab } from "./embedded.ts";

export interface Host {
  page: Tab;
  relay: RealRelay;
  reload(): Promise<unknown>;
  close(): Promise<unknown>;
}

export const HOSTS = {
  async extension(user: Author): Promise<Host> {
    const [device, site, relay] = await Promise.all([startDevice(), serveSite(), startRealRelay()]);
    await device.dashboard.signer.import(secretOf(user), {});
    await device.dashboard.relays.add(relay.url);
    const page = await device.openAllowed(site.origin, ["notes.example"]);
    const close = () => Promise.all([device.close(), site.close(), relay.close()]);
    return { page, relay, reload: () => page.reload(), close };
  },
  async embedded(user: Author): Promise<Host> {
    const [visitor, site, relay] = await Promise.all([startVisitor(), serveApp(), startRealRelay()]);
    const options = { as: user, relays: [relay.url] };
    const page = await openApp(visitor, site, options);
    const close = () => Promise.all([visitor.close(), site.close(), relay.close()]);
    return { page, relay, reload: () => page.reload().then(() => openLarderIn(page, options)), close };
  },
};
