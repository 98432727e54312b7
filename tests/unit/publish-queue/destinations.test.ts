/** Where the publish queue sends events: a broadcast's own targets, a key's own relays, and after a restore. */
import { expect, test, vi } from "vitest";
import { createWorld, user } from "../sync/world.ts";

const [MINUTE, DAY] = [60_000, 86_400_000];
const broadcast = (device, event, options = {}) =>
  device.use(({ publishQueue }) => publishQueue.broadcast(event, options));
const queued = (device) => [...device.disk.keys()].filter((key) => key.startsWith("job/"));

test("a broadcast reports each relay's answer, goes only to its targets, and remembers them across a restart", async () => {
  const { device, relays, urls, time, seconds } = await createWorld(4);
  const a = await device({ urls: [urls[0]] });
  const event = user.sign({ created_at: seconds() });
  relays[2].faults.refuse = "restricted: pay first";
  a.unreachable.add(urls[3]);
  expect(await broadcast(a, event, { urls: urls.slice(1) })).toEqual({
    status: "synced",
    relays: [
      { url: urls[1], ok: true },
      { url: urls[2], ok: false, reason: "restricted: pay first" },
      { url: urls[3], ok: null, reason: "The relay could not be reached." },
    ],
  });
  expect(await a.use(({ sync }) => sync.dashboard.publishQueue())).toEqual({ unsent: 0, problems: [] });
  a.stop("browser");
  a.unreachable.clear();
  await time.pass(MINUTE);
  expect(relays.map((relay) => relay.events().length)).toEqual([0, 1, 0, 1]);
  await time.pass(2 * DAY);
  expect(queued(a)).toEqual([]);
});

test("a broadcast logs in only with the identity that it was given, and a declined log-in is not asked for again", async () => {
  const { device, relay, time, seconds } = await createWorld(1, { faults: { auth: "writes" } });
  const a = await device();
  const event = user.sign({ created_at: seconds() });
  const sign = vi.fn().mockRejectedValue(new Error("The user declined."));
  const identity = { pubkey: user.pubkey, scope: "site", sign };
  expect(await broadcast(a, event, { identity })).toMatchObject({ status: "pending" });
  await time.pass(10 * MINUTE);
  expect([sign.mock.calls.length, relay.events()]).toEqual([1, []]);
  sign.mockImplementation(async (template) => user.sign(template));
  expect(await broadcast(a, event, { identity })).toMatchObject({ status: "synced" });
});

test("a key with its own relays sends nothing to the user's, and they get nothing of the user's", async () => {
  const { device, relays, urls, time } = await createWorld(4);
  const [probe, a] = [await device({ urls: [urls[3]] }), await device({ urls: [urls[0]] })];
  const shared = { name: "shared", secret: "a long secret" };
  await probe.map(shared).set("key", 0);
  const { pubkey } = relays[3].events()[0];
  await a.publish("settings", 1);
  await a.map({ ...shared, relays: [urls[1]] }).set("key", 1);
  await a.use(({ relays }) => relays.dashboard.add(urls[2]));
  await a.use(({ sync }) => sync.dashboard.soleHoldings(urls[0]));
  await a.use(({ sync }) => sync.removeRelay(urls[0]));
  await time.pass(MINUTE);
  const named = ({ frames }) => [user.pubkey, pubkey].filter((key) => frames.join().includes(key));
  expect(relays.slice(0, 3).map(named)).toEqual([[user.pubkey], [pubkey], [user.pubkey]]);
});

test("unsent broadcasts are restored from a backup with their targets, and a damaged or newer page is refused", async () => {
  const { device, relays, urls, time, seconds } = await createWorld(2);
  const [a, b] = [await device({ urls: [urls[0]] }), await device({ urls: [urls[0]] })];
  const [plain, routed] = ["plain", "routed"].map((content) => user.sign({ created_at: seconds(), content }));
  a.setOnline(false);
  await broadcast(a, plain);
  await broadcast(a, routed, { urls: [urls[1]] });
  const { text, count, next } = await a.use(({ publishQueue }) => publishQueue.dumpBroadcasts());
  expect([count, next]).toEqual([2, null]);

  const restore = (page: string) => b.use(({ publishQueue }) => publishQueue.restoreBroadcasts(page));
  for (const damaged of [text.slice(1), text.replace('"routed"', '"edited"'), text.replace(urls[1], "nonsense")])
    await expect(restore(damaged)).rejects.toMatchObject({ name: "InvalidArgument" });
  await expect(restore(text.replace('"version":1', '"version":2'))).rejects.toMatchObject({ name: "NewerVersion" });
  expect(queued(b)).toEqual([]);
  expect([await restore(text), await restore(text)]).toEqual([2, 2]);
  await time.pass(MINUTE);
  expect(relays.map((relay) => relay.events())).toEqual([[plain], [routed]]);
});
