/** A visitor uses a device as a guest and then logs in, which adopts the guest's data into the device's account. */
import type { Random } from "../../rig/random.ts";
import type { Caller, SyncService } from "../../src/engine/sync/contract.ts";
import { getPublicKey } from "./cheap-crypto.ts";
import type { Device } from "./device.ts";
import { nameOf, type Item, type Write } from "./history.ts";
import type { World } from "./world.ts";

/** The guest's own records are on the device's disk under this prefix. */
export const GUEST_PREFIX = "guest/";
export const GUEST_SECRET = new Uint8Array(32).fill(9);
export const GUEST_PUBKEY = getPublicKey(GUEST_SECRET);

function perform(guest: SyncService, caller: Caller, { type, name }: Item, key: string, value?: string) {
  const json = value === undefined ? null : JSON.stringify(value);
  if (type !== "category") return guest.mapWrite(caller, { name }, key, json);
  return json ? guest.publish(caller, name, json) : guest.unpublish(caller, name);
}

async function valueAt(guest: SyncService, caller: Caller, { type, name }: Item, key: string) {
  return type === "category"
    ? (await guest.fetch(caller, name))?.payload
    : (await guest.mapRead(caller, { name }, key))[0]?.[1];
}

/** The host repeats each of these calls until it ends, also after the browser has stopped. */
export async function visitAsGuest(world: World, random: Random, device: Device) {
  const { time, writes, fault, trace } = world;
  const items = device.items().filter(({ type }) => type !== "secretMap");
  const made: Write[] = [];
  const held = new Map<string, Write>();

  for (let count = 1 + random.int(4); count > 0; count--) {
    const item = random.pick(items);
    const key = item.type === "category" ? "" : `key ${random.int(3)}`;
    const value = random.chance(0.2) ? undefined : `<${writes.length}>`.repeat(random.pick([1, 1, 1, 150]));
    const write = value === undefined ? undefined : device.record({ item, key, value, action: "set" });
    trace?.(`${device.name}: its guest ${write ? `writes #${write.id} to` : "deletes"} ${nameOf(item, key)}`);
    if (write)
      made.push(Object.assign(write, { isProvisional: true, isAdopted: true, madeAt: Infinity, seen: new Set() }));
    if (write) held.set(nameOf(item, key), write);
    else held.delete(nameOf(item, key));
    const { status } = await device.page.persist(({ guest }, caller) => perform(guest(), caller, item, key, value));
    const read = await device.page.persist(({ guest }, caller) => valueAt(guest(), caller, item, key));
    if (status !== "local" || read !== value) fault("guests", "a guest's write was not kept as local", status);
  }
  if (made.some(({ heldSince }) => heldSince.size > 0)) fault("guests", "a guest's write reached a relay", device.name);

  trace?.(`${device.name}: adopts ${[...held.values()].map(({ id }) => `#${id}`).join()}`);
  for (const write of made) write.isSuperseded = ![...held.values()].includes(write);
  for (const write of held.values()) device.beginAdoption(write);
  await device.page.persist(({ sync, guest }) => sync.adopt(guest().holdings()));
  for (const write of held.values()) device.endAdoption(Object.assign(write, { madeAt: time.now() }));
  world.tally.adopted += held.size;

  const left = await device.page.persist(async ({ guest }, caller) => [
    ...(await guest().categories(caller)),
    ...(await guest().maps(caller)),
  ]);
  if (left.length > 0) fault("guests", "the guest keeps data after an adoption", `${device.name}: ${left.join()}`);
}
