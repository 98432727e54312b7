import { readdirSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startDevice, type Device } from "../../rig/browser/device.ts";
import { author } from "../../rig/events.ts";
import { inPage } from "../../rig/browser/page.ts";
import { serveSite, type TestSite } from "../../rig/browser/site.ts";

let device: Device;
let site: TestSite;

beforeAll(async () => {
  [device, site] = await Promise.all([startDevice(), serveSite()]);
});
afterAll(() => Promise.all([device.close(), site.close()]));

/** The files in which the browser keeps IndexedDB's large values. */
const largeValues = () =>
  readdirSync(device.profile, { recursive: true })
    .map((name) => join(device.profile, String(name)))
    .filter((path) => /extension.*(\.indexeddb\.blob|\.files)\/.*\b[0-9a-f]+$/.test(path))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());

function keepingTime(change: (path: string, size: number) => void) {
  return (path: string) => {
    const { size, atime, mtime } = statSync(path);
    change(path, size);
    utimesSync(path, atime, mtime);
  };
}

test.for([
  ["missing", (path: string) => rmSync(path)],
  ["empty", keepingTime((path) => truncateSync(path))],
  ["blank", keepingTime((path, size) => writeFileSync(path, Buffer.alloc(size)))],
] as const)(
  "the store works on when a loss of power has left its large records %s",
  async ([name, damage], context) => {
    const { sign, pubkey } = author(name);
    const notes = [3, 2, 1].map((created_at) => sign({ created_at, tags: [["t", name]], content: "kept" }));
    const tags = Array.from({ length: 15_000 }, (_, i) => ["t", `topic ${i}`]);
    const [list, newer] = [1, 2].map((created_at) => sign({ kind: 10015, created_at, tags }));
    const page = await device.openAllowed(site.origin);
    await inPage(page, "await db.addMany([...notes, list])", { notes, list });
    await device.stopWorker();
    const files = largeValues();
    context.skip(files.length === 0, "This browser keeps large values inside its database.");
    files.forEach(damage);

    expect(await inPage(page, `return db.query({ "#t": [name], search: "kept" })`, { name })).toEqual(notes);
    expect(await inPage(page, "return db.add(newer)", { newer })).toBe(true);
    const found = await inPage(page, `return db.query({ authors: [pubkey], "#t": ["topic 7"] })`, { pubkey });
    expect(found).toEqual([newer]);
    await device.dashboard.events.clear();
    await page.close();
  },
);
