/** A seeded simulation of the update log on the real sync engine and modelled relays, in virtual time. */
import { expect, test } from "vitest";
import * as Y from "yjs";
import { seeded } from "../../../rig/random.ts";
import { createUpdateLog } from "../../../src/client/yjs/update-log.ts";
import { createSerial } from "../../../src/engine/platform/serial.ts";
import { createWorld } from "../sync/world.ts";

const SEEDS = Number(process.env.LARDER_SEEDS ?? 3);
const STEPS = 60;
const DAY_MS = 86_400_000;

/** One visit of a device. It sees the others' entries only when it reads, so its view is usually out of date. */
function openDocument(device) {
  const [doc, map, inTurn] = [new Y.Doc(), device.map(), createSerial()];
  const writer = {
    set: (key, value) => inTurn(() => map.set(key, value)),
    delete: (key) => inTurn(() => map.delete(key)),
  };
  const log = createUpdateLog(writer, doc, "log");
  const updates: Uint8Array[] = [];
  doc.on("updateV2", (update, origin) => origin !== "log" && updates.push(update));
  return {
    doc,
    log,
    save: (seal: boolean) => log.append(updates.splice(0), seal),
    async read() {
      const entries = await map.fresh().catch((error) => (error.name === "Offline" ? {} : Promise.reject(error)));
      expect(await log.receive(Object.entries(entries))).toEqual(new Map());
      return entries;
    },
  };
}

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
  "compaction loses no edit of concurrent or long-offline writers (seed %i)",
  async (seed) => {
    const random = seeded(seed);
    const world = await createWorld(1);
    const devices = [await world.device(), await world.device(), await world.device()];
    const visits = devices.map(openDocument);
    const written: string[] = [];
    let deletions = 0;

    for (let step = 0; step < STEPS; step++) {
      const index = random.int(3);
      const [device, visit, choice] = [devices[index], visits[index], random.next()];
      // The third device is offline for the middle half of the run, which lasts for weeks.
      devices[2].setOnline(step < STEPS / 4 || step > (3 * STEPS) / 4);
      if (step === STEPS / 2) await world.time.pass(7 * DAY_MS);
      if (choice < 0.55) {
        const list = visit.doc.getArray<string>("words");
        written.push(`word ${step}`);
        list.insert(random.int(list.length + 1), [written.at(-1)!]);
        await visit.save(random.chance(0.4));
      } else if (choice < 0.7) {
        await visit.read();
      } else if (choice < 0.92) {
        await visit.read();
        if ((await visit.log.writeSnapshot()).status !== "synced" || !visit.log.hasReplaced()) continue;
        // Another writer gets in between the snapshot and the deletions.
        const other = visits[(index + 1) % 3];
        written.push(`word ${step}`);
        other.doc.getArray("words").push([written.at(-1)]);
        await other.save(false);
        await visit.log.deleteReplaced();
        deletions++;
      } else {
        device.stop("browser");
        visits[index] = openDocument(device);
      }
      await world.time.pass(random.int(3000));
    }
    await world.time.pass(600_000);

    const newcomer = openDocument(await world.device());
    await newcomer.read();
    expect(deletions).toBeGreaterThan(0);
    expect(newcomer.doc.getArray<string>("words").toArray().sort()).toEqual(written.sort());
  },
);
