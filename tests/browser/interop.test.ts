/** A device on each earlier release, built from the history, and one on this build. */
import type { Page } from "puppeteer-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { browserName, startDevice, type Device, type LarderWindow } from "../../rig/browser/device.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";
import { author } from "../../rig/events.ts";
import { startRelay, type TestRelay } from "../../rig/relay/test-relay.ts";
import { releasedExtension, RELEASES } from "../../rig/released.ts";

const SECRET = "a long secret that both devices know";
const NOW = "this build";
const pages: Record<string, Page> = {};
let devices: Device[] = [];
let relay: TestRelay;
let site: TestSite;

beforeAll(async () => {
  [relay, site] = await Promise.all([startRelay({ profile: "strfry" }), serveSite()]);
  const extensions = await Promise.all(RELEASES.map((release) => releasedExtension(browserName, release)));
  devices = await Promise.all([...extensions, undefined].map((extension) => startDevice({ extension })));
  await Promise.all(
    [...RELEASES, NOW].map(async (name, i) => {
      const device = devices[i];
      await device.dashboard.signer.import(Buffer.from(author("user").secret).toString("hex"), {});
      pages[name] = await device.openAllowed(site.origin);
    }),
  );
  for (const device of devices.slice(0, -1)) await device.dashboard.relays.add(relay.url);
  // This build's app saves its defaults while the user has a key but no relay yet.
  await call(pages["1.0.0"], "publish", "theme", "real");
  await mapOf(pages["1.1.0"], "old", {}).write("set", "both", "real");
  await pages[NOW].evaluate(async () => {
    const { nostrdb } = window as LarderWindow;
    if ((await nostrdb.fetch("theme")) === null) await nostrdb.publish("theme", "default");
    for (const key of ["both", "new"]) await nostrdb.map("old").set(key, "default");
  });
  await devices.at(-1)!.dashboard.relays.add(relay.url);
}, 300_000);
afterAll(async () => {
  await Promise.all(devices.map((device) => device.close()));
  await Promise.all([relay?.close(), site?.close()]);
});

const call = (page: Page, method: string, ...args: unknown[]) =>
  page.evaluate((name, list) => (window as LarderWindow).nostrdb[name](...list), method, args);

function mapOf(page: Page, name: string, options: object) {
  const use = (method: string, ...args: unknown[]) =>
    page.evaluate(
      (m, o, n, list) => (window as LarderWindow).nostrdb.map(m, o)[n](...list),
      name,
      options,
      method,
      args,
    );
  return {
    write: async (method: string, ...args: unknown[]) => expect((await use(method, ...args)).status).toBe("synced"),
    async read() {
      await use("refresh");
      return Object.fromEntries(await use("entries"));
    },
  };
}

/** Too large for one event, with characters of every width. */
const large = (mark: string) => `${mark} "é€😀" `.repeat(4000);

test("the devices run three different releases", async () => {
  const states = await Promise.all(devices.map((device) => device.dashboard.signer.state()));
  expect(states.map((state) => "backupDue" in state)).toEqual([false, true, true]);
  const features = await Promise.all([...RELEASES, NOW].map((name) => call(pages[name], "supports")));
  expect(features.map((names) => names.includes("cached"))).toEqual([false, false, true]);
});

test("defaults that were saved before there was a relay go to the history, and overwrite nothing", async () => {
  await expect.poll(async () => (await call(pages[NOW], "getStatus")).pending).toBe(0);
  for (const page of Object.values(pages)) {
    expect((await call(page, "fetch", "theme")).payload).toBe("real");
    expect(await mapOf(page, "old", {}).read()).toEqual({ both: "real", new: "default" });
  }
  expect(await call(pages[NOW], "history", "theme")).toMatchObject([{ payload: "real" }, { payload: "default" }]);
  const { problems } = await call(pages[NOW], "getStatus");
  expect(problems.map(({ name }) => name)).toEqual(["WriteLost", "WriteLost"]);
  await devices.at(-1)!.dashboard.appData.dismissLosses();
});

test("a listing has the categories of earlier releases, and their maps once they are known", async () => {
  await mapOf(pages["1.1.0"], "unknown", {}).write("set", "k", 1);
  await call(pages["1.1.0"], "publish", "unread", 1);
  expect([await call(pages[NOW], "categories"), await call(pages[NOW], "maps")]).toEqual([
    ["theme", "unread"],
    ["old"],
  ]);
  await mapOf(pages[NOW], "unknown", {}).read();
  expect(await call(pages[NOW], "maps")).toEqual(["old", "unknown"]);
});

describe.each(
  RELEASES.flatMap((release) => [
    [release, NOW],
    [NOW, release],
  ]),
)("from %s to %s", (from, to) => {
  test("values, large values and deletions arrive, and the other device writes over them", async () => {
    const [writer, reader, category] = [pages[from], pages[to], `from ${from} to ${to}`];
    const payloadAt = async (page: Page) => (await call(page, "fetch", category))?.payload;
    const watching = await reader.evaluateHandle((name) => {
      const updates: unknown[] = [];
      void (async () => {
        for await (const { payload, deleted } of (window as LarderWindow).nostrdb.watch([name]))
          updates.push(deleted ? "deleted" : payload);
      })();
      return updates;
    }, category);

    for (const payload of [{ theme: "dark" }, large(from), "x".repeat(35_000)]) {
      expect((await call(writer, "publish", category, payload)).status).toBe("synced");
      await expect.poll(() => watching.evaluate((updates) => updates.at(-1))).toEqual(payload);
      expect(await payloadAt(reader)).toEqual(payload);
    }
    expect((await call(writer, "unpublish", category)).status).toBe("synced");
    await expect.poll(() => watching.evaluate((updates) => updates.at(-1))).toBe("deleted");
    expect(await call(reader, "fetch", category)).toBeNull();

    // The writer's burst has pushed its created_at ahead of the clock, and the later write still wins.
    await call(writer, "publish", category, "earlier");
    await call(reader, "publish", category, "later");
    expect([await payloadAt(writer), await payloadAt(reader)]).toEqual(["later", "later"]);
  });

  test.each([
    ["a map", {}],
    ["a secret map", { secret: SECRET }],
  ])("%s merges, with large values, deletions, clear and destroy", async (_, options) => {
    const [first, second] = [from, to].map((name) => mapOf(pages[name], `map from ${from} to ${to}`, options));
    await first.write("set", "small", 1);
    await first.write("set", "large", large(from));
    expect(await second.read()).toEqual({ small: 1, large: large(from) });
    await second.write("set", "small", 2);
    await second.write("set", "other", [3]);
    await first.write("delete", "large");
    for (const map of [first, second]) expect(await map.read()).toEqual({ small: 2, other: [3] });

    for (const erase of ["clear", "destroy"]) {
      await first.write(erase);
      expect(await second.read()).toEqual({});
      await second.write("set", "after", erase);
      expect(await first.read()).toEqual({ after: erase });
    }
  });
});

test("no device has anything unsent, or a problem", async () => {
  for (const page of Object.values(pages))
    expect(await call(page, "getStatus")).toMatchObject({ pending: 0, problems: [] });
});
