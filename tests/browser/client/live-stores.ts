/** Drives `live-page.ts` in a tab whose `window.nostrdb` is the provider under test. */
import { expect } from "vitest";
import { bundle } from "../../../rig/browser/bundle.ts";
import { inPage } from "../../../rig/browser/page.ts";
import type { Tab } from "../../support/embedded.ts";

export const liveFiles = async () => ({ "/live.js": await bundle("tests/browser/client/live-page.ts") });

export async function mount(tab: Pick<Tab, "evaluate">, name: string, kind: string, ...args: unknown[]) {
  const run = (body: string, values = {}) =>
    inPage(tab, `const { mount, stores, snapshots } = await import("/live.js"); ${body}`, { name, ...values });
  await run("mount(name, kind, db, ...args)", { kind, args });
  const state = () => run("return snapshots[name].at(-1)");
  return {
    state,
    reaches: (expected: object) => expect.poll(state, { interval: 50 }).toMatchObject(expected),
    call: (method: string, ...args: unknown[]) => run("return stores[name][method](...args)", { method, args }),
    /** The snapshots since the last call. */
    history: () => run("return snapshots[name].splice(0, Infinity, snapshots[name].at(-1))"),
  };
}
