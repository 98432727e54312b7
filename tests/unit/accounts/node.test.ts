import { expect, test } from "vitest";
import { openLarder } from "../../../src/node/index.ts";
import { alice, nameOf, newDevice, newRelay, signerOf } from "./world.ts";

test("each openLarder is a new, empty device", async () => {
  const relay = await newRelay();
  const [one, two] = [newDevice(relay, { guest: true }), newDevice(relay, { guest: true })];
  await Promise.all([one.add(alice.sign()), one.publish("ui", 1)]);
  expect([await two.count({}), await two.fetch("ui"), await one.count({})]).toEqual([0, null, 1]);
});

test("the store needs no permission", async () => {
  const db = newDevice(await newRelay());
  expect([await db.access(), await db.requestAccess()]).toEqual(["allowed", "allowed"]);
});

test("close sends what is pending to every relay, and frees the databases", async () => {
  const [relay, slow] = await Promise.all([newRelay(), newRelay()]);
  slow.faults.delayMs = 100;
  const db = newDevice(relay, { signer: signerOf(alice), relays: [relay.url, slow.url] });
  const databases = (await indexedDB.databases()).length;
  await Promise.all([relay.stop(), slow.stop()]);
  expect((await db.publish("ui", 1)).status).toBe("pending");
  await Promise.all([relay.start(), slow.start()]);
  await db.close();
  expect([relay.events({}).length, slow.events({}).length]).toEqual([1, 1]);
  expect((await indexedDB.databases()).length).toBeLessThanOrEqual(databases);
  expect(await nameOf(db.count({}))).toBe("Disconnected");
});

test("close rejects with the relay's reason when a write cannot be sent", async () => {
  const relay = await newRelay();
  relay.faults.refuse = "blocked: members only";
  const db = openLarder({ signer: signerOf(alice), relays: [relay.url] });
  await db.publish("ui", 1);
  await expect(db.close()).rejects.toMatchObject({
    name: "UnsentWrites",
    message: expect.stringContaining("members only"),
  });
});
