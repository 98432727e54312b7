/** What users, networks and clocks do during a run. */
import type { Random } from "../../rig/random.ts";
import type { Device } from "./device.ts";
import { visitAsGuest } from "./guests.ts";
import type { Item } from "./history.ts";
import type { Feature, World } from "./world.ts";

const [SECOND, MINUTE, HOUR, YEAR] = [1000, 60_000, 3_600_000, 31_536_000_000];
const CLOCK_ERRORS = [3 * SECOND, MINUTE, 10 * MINUTE, 2 * HOUR, YEAR];
const PAUSES = [0, 3, 20, 100, 300, SECOND, 2 * SECOND, 5 * SECOND, 20 * SECOND];

/** All categories as one, and each map. */
export const readGroups = (items: Item[]): Item[][] => [
  items.filter(({ type }) => type === "category"),
  ...items.filter(({ type }) => type !== "category").map((item) => [item]),
];

export function setUnreachable({ page, links, setOffline }: Device, urls: string[], isOffline = false) {
  setOffline(isOffline);
  page.machine.unreachable = new Set(urls);
  links.setUnreachable(page.machine.unreachable);
}

/** `visitor` starts a new device with these relays. */
export function createSteps(
  world: World,
  random: Random,
  devices: Device[],
  visitor: (urls: string[]) => Promise<Device>,
) {
  const { time, features, writes, trace } = world;
  const urls = [...world.relays.keys()];
  const backups = new Map<Device, Map<string, string>>();
  let [lateStarts, extraMs] = [0, 0];
  const isRunning = () => !world.isEnding;
  const pause = (ms: number) => new Promise<void>((resolve) => time.after(ms, resolve));
  const newValue = (repeats = 1) => `<${writes.length}>`.repeat(repeats);

  function edit(device: Device) {
    const [item, roll] = [random.pick([...device.items(), device.items()[2]]), random.next()];
    const key = item.type === "category" ? "" : random.chance(0.3) ? `only ${writes.length}` : `key ${random.int(2)}`;
    const value = newValue(random.pick([1, 1, 1, 1, 1, 150, 250]));
    if (roll < 0.12) return device.write({ item, key, action: "delete" });
    if (roll > 0.75 && item.type !== "category" && features.has("erasures"))
      return device.write({ item, action: random.pick(["clear", "destroy"] as const) });
    const expires = roll > 0.7 && item.type === "category" && features.has("expiry");
    const expiresAt = expires ? (Math.floor(time.now() / SECOND) + 30 + random.int(200)) * SECOND : undefined;
    return device.write({ item, key, value, expiresAt, action: "set" });
  }

  /** Writes to one place: each after the last is answered, or on a timer. */
  async function burst(device: Device) {
    const [item, count, gap] = [random.pick(device.items()), random.pick([3, 3, 8, 30]), random.pick([0, 60, null])];
    const key = item.type === "category" ? "" : "key 0";
    for (let i = 0; i < count && device.items().includes(item); i++) {
      const written = device.write({ item, key, value: newValue(), action: "set" });
      await (gap === null ? written : pause(gap));
    }
  }

  function read(device: Device) {
    const group = random.pick(readGroups(device.items()));
    return device.read(random.chance(0.3) ? [random.pick(group)] : group, random.chance(0.5));
  }

  async function visit() {
    const device = await visitor(urls);
    await read(device);
    await pause(random.pick(PAUSES));
    await read(device);
  }

  /** A new device writes its defaults while it has a key but no relay, and then gets its relays. */
  async function startWithoutRelay() {
    if (lateStarts++ > 0) return;
    const device = await visitor([]);
    for (let count = 1 + random.int(3); count > 0; count--) await edit(device);
    await pause(random.pick(PAUSES));
    if (!isRunning()) return;
    devices.push(device);
    for (const url of urls) void device.setRelay(url, true);
  }

  /** Sets, replaces and deletes enough of a map for its documents to be compacted. Other devices go on meanwhile. */
  async function churn(device: Device) {
    const item = device.items()[2];
    for (let i = 0; i < 8 && device.items().includes(item) && isRunning(); i++) {
      const key = `key ${random.int(6)}`;
      const value = random.chance(0.3) ? undefined : newValue(random.pick([1, 300, 600]));
      await device.write({ item, key, value, action: value ? "set" : "delete" });
    }
  }

  /** The device writes offline, and stays away while days pass. */
  function leave(device: Device) {
    trace?.(`${device.name}: goes offline for long`);
    setUnreachable(device, urls, true);
    void edit(device);
    extraMs = random.pick([HOUR, 12 * HOUR]);
  }

  function setClock(device: Device) {
    const isMended = device.page.machine.skewMs !== 0 && random.chance(0.7);
    const errorMs = isMended ? 0 : random.pick(CLOCK_ERRORS) * random.pick([1, 1, -1]);
    trace?.(`${device.name}: its clock is off by ${errorMs / SECOND} s`);
    device.setClock(errorMs);
    if (!isMended && random.chance(0.6)) void edit(device);
  }

  function partition(device: Device) {
    const isOffline = random.chance(0.3);
    const cut = isOffline ? urls : random.chance(0.5) ? [] : random.some(urls, 3);
    trace?.(`${device.name}: cannot reach [${cut.join()}]`);
    setUnreachable(device, cut, isOffline);
  }

  function changeRelay(device: Device, url: string) {
    const isUsed = !device.links.urls().includes(url);
    if (!device.page.isIdle() || (!isUsed && device.links.urls().length === 1)) return;
    trace?.(`${device.name}: ${isUsed ? "adds" : "removes"} ${url}`);
    void device.setRelay(url, isUsed);
  }

  function changeKey(device: Device) {
    const account = random.pick(world.accounts);
    if (!device.page.isIdle()) return;
    trace?.(`${device.name}: takes the key of account ${account}`);
    void device.useAccount(account);
  }

  function restore(device: Device) {
    const backup = backups.get(device);
    trace?.(`${device.name}: its disk is ${backup ? "put back" : "copied"}`);
    if (backup) device.rollBack(random.chance(0.6) ? backup : new Map());
    else backups.set(device, new Map(device.page.machine.disk));
  }

  function setFaults(url: string) {
    const words = world.relays.get(url)!.setFaults(random);
    trace?.(`${url}: ${words}`);
  }

  const kinds: [weight: number, needs: Feature | null, step: (device: Device, url: string) => unknown][] = [
    [10, null, edit],
    [3, null, read],
    [1, null, visit],
    [1, null, (device) => device.watched() ?? device.watch()],
    [2, "bursts", burst],
    [4, "relay faults", (_, url) => setFaults(url)],
    [4, "partitions", partition],
    [2, "crashes", (device) => device.page.crash(random.pick(["worker", "browser", "power"] as const))],
    [2, "restores", restore],
    [4, "clocks", setClock],
    [2, "relay changes", changeRelay],
    [2, "key changes", changeKey],
    [3, "guests", (device) => device.page.isIdle() && visitAsGuest(world, random, device)],
    [2, "late relays", startWithoutRelay],
    [3, "cached reads", (device) => device.readCached(random.pick(device.items()))],
    [2, "compaction", churn],
    [1, "long absences", leave],
  ];
  const steps = kinds.flatMap(([weight, needs, step]) =>
    !needs || features.has(needs) ? Array(weight).fill(step) : [],
  );

  /** Starts one thing, and lets some time pass. */
  return async () => {
    random.pick(steps)(random.pick(devices), random.pick(urls));
    await time.pass(random.pick(PAUSES) + (random.chance(0.06) ? random.pick([7 * MINUTE, 7 * MINUTE, HOUR]) : 0));
    if (extraMs > 0) await time.pass(extraMs);
    extraMs = 0;
  };
}
