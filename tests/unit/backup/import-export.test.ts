import { readFileSync } from "node:fs";
import { constants, gunzipSync, gzipSync } from "node:zlib";
import { verifyEvent } from "nostr-tools/pure";
import { describe, expect, test } from "vitest";
import { exportEvents } from "../../../extension/backup/export-events.ts";
import { importEvents } from "../../../extension/backup/import/import-events.ts";
import { createStore } from "../../../src/engine/store/store.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { author, bulkAuthor } from "../../../rig/events.ts";
import { signatures, testPlatform } from "../../support/platform.ts";

const [ada, bob] = [bulkAuthor("ada"), author("bob")];
const notes = Array.from({ length: 20 }, (_, i) => ada.sign({ content: `café 😀 ${i}`, created_at: 1000 - i }));
const lines = (items) => items.map((item) => `${typeof item === "string" ? item : JSON.stringify(item)}\n`).join("");
const jsonl = lines(notes);
const utf16 = (text) => Buffer.from(text, "utf16le");
const newStore = () => createStore({ platform: testPlatform(), signatures }).dashboard;
const nonZero = (counts) => Object.fromEntries(Object.entries(counts).filter(([, count]) => count));

async function imported(content, store = newStore()) {
  const report = await importEvents(new Blob([content]), store, {});
  return { ...report, counts: nonZero(report.counts), stored: await store.query([{}]) };
}

describe("an import", () => {
  test.each(
    Object.entries({
      "JSON Lines": jsonl,
      "a byte-order mark and CRLF": `\ufeff${jsonl.replaceAll("\n", "\r\n")}`,
      "joined files with a mark each": `\ufeff${lines(notes.slice(0, 5))}\ufeff${lines(notes.slice(5))}`,
      "UTF-16": utf16(`\ufeff${jsonl}`),
      "big-endian UTF-16": utf16(`\ufeff${jsonl}`).swap16(),
      "UTF-16 without a mark": utf16(jsonl),
      "big-endian UTF-16 without a mark": utf16(jsonl).swap16(),
      gzip: gzipSync(jsonl),
      "gzipped UTF-16": gzipSync(utf16(`\ufeff${jsonl}`)),
      "joined gzip files": Buffer.concat([gzipSync(lines(notes.slice(0, 5))), gzipSync(lines(notes.slice(5)))]),
      "a script, which is not run": `const data = ${JSON.stringify(notes)}; process.exit(1)`,
    }),
  )("reads %s", async (_, content) => {
    const counts = { added: 20 };
    expect(await imported(content)).toEqual({
      counts,
      problems: [],
      noEvents: null,
      cutShort: false,
      cancelled: false,
      stored: notes,
    });
  });

  test.each(["\n", "\r\n", "\r"])(
    "counts every outcome, with the line and cause of each bad one, at %j",
    async (end) => {
      const store = newStore();
      await store.configure({ bannedAuthors: [bob.pubkey] });
      const items = [
        notes[0],
        notes[0],
        ada.sign({ kind: 0, created_at: 2 }),
        ada.sign({ kind: 0, created_at: 1 }),
        ada.sign({ kind: 5, tags: [["e", notes[1].id]] }),
        notes[1],
        ada.sign({ tags: [["expiration", "5"]] }),
        bob.sign(),
        ada.sign({ kind: 20001 }),
        "",
        { ...notes[2], content: "changed" },
        { ...notes[3], sig: notes[4].sig },
        { ...notes[4], kind: "1" },
        { ...notes[5], sig: undefined },
        ada.sign({ content: "x".repeat(1024 * 1024) }),
        JSON.stringify(notes[6]).slice(0, 200),
        "hello",
        notes[7],
      ];
      const { counts, problems } = await imported(lines(items).replaceAll("\n", end), store);
      expect(counts).toEqual({
        added: 4,
        duplicate: 1,
        superseded: 1,
        deleted: 1,
        expired: 1,
        blocked: 1,
        ephemeral: 1,
        invalid: 7,
      });
      expect(problems.map(({ line, cause }) => `${line} ${cause}`)).toEqual([
        "11 badId",
        "12 badSignature",
        "13 badShape",
        "14 badShape",
        "15 tooLarge",
        "16 brokenJson",
        "17 notAnEvent",
      ]);
      expect(problems[2].detail).toMatch(/^kind/);
    },
  );

  test("counts as added only what is still stored at its end", async () => {
    const store = newStore();
    await store.configure({ budgetBytes: 500_000 });
    const large = Array.from({ length: 40 }, (_, i) => ada.sign({ content: `${i} ${"-".repeat(50_000)}` }));
    const { counts, stored } = await imported(lines(large), store);
    expect(stored.length).toBeLessThan(11);
    expect(counts).toEqual({ added: stored.length, notKept: 40 - stored.length });
  });

  test("names the encoding as the cause in a file saved in a legacy code page", async () => {
    const { counts, problems } = await imported(
      Buffer.from(lines([ada.sign(), ada.sign({ content: "café" })]), "latin1"),
    );
    expect([counts, problems]).toMatchObject([{ added: 1, invalid: 1 }, [{ line: 2, cause: "badEncoding" }]]);
  });

  test("counts every bad line, and lists the first hundred", async () => {
    const { counts, problems } = await imported(`${"junk\n".repeat(5000)}${jsonl}`);
    expect([counts, problems.length, problems.at(-1).line]).toEqual([{ added: 20, invalid: 5000 }, 100, 100]);
  });

  test("keeps every whole event of a gzip file that is cut short, and says that it is", async () => {
    const whole = gzipSync(lines(Array.from({ length: 300 }, (_, i) => ada.sign({ content: `${i}` }))));
    for (const length of [2000, 8192, 20_000, whole.length - 40]) {
      const cut = whole.subarray(0, length);
      const readable = gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH }).toString().split("}").length - 1;
      expect(await imported(cut)).toMatchObject({ counts: { added: readable }, cutShort: true });
    }
  });

  test.each([
    ["empty", ""],
    ["empty", "\ufeff \r\n"],
    ["archive", "PK\x03\x04 events.jsonl"],
    ["archive", gzipSync(jsonl).subarray(0, 12)],
    ["database", "SQLite format 3\0"],
    ["image", Buffer.from("\x89PNG\r\n", "latin1")],
    ["pdf", "%PDF-1.7"],
    ["html", "<!doctype html><title>Not found</title>"],
    ["json", '{"name":"app","dependencies":{"a":"1"}}'],
    ["json", gzipSync("[]")],
    ["secretKey", "nsec1vl029mgpspedva04g90vltkh6fvh240zqtv9k0t9af8935ke9laqsnlfe5\n"],
    ["text", "id,kind\n1,2\n"],
    ["binary", Uint8Array.from({ length: 256 }, (_, i) => i)],
  ])("says that a file without events is %s", async (noEvents, content) => {
    const report = await imported(content);
    expect([report.noEvents, report.counts, report.problems]).toEqual([noEvents, {}, []]);
  });

  test("tells an encrypted backup from a file of events", async () => {
    expect((await imported(readFileSync("tests/fixtures/1.0.0/backup.larder"))).noEvents).toBe("backup");
  });
});

describe("a long import", () => {
  const file = new Blob([jsonl.repeat(1000)]);

  /** A store that answers a little later, as one behind a port does. */
  function slowStore() {
    const seen = { received: 0, waiting: 0, most: 0 };
    async function importTexts(texts) {
      seen.received += texts.length;
      seen.most = Math.max(seen.most, (seen.waiting += texts.length));
      await expect.poll(() => seen.most >= 2000, { interval: 1, timeout: 20_000 }).toBe(true);
      await new Promise((resolve) => setTimeout(resolve, 2));
      seen.waiting -= texts.length;
      return { results: texts.map(() => ({ ok: true })), receipt: [] };
    }
    return { seen, store: { importTexts } as any };
  }

  test("keeps 2,000 events in flight, reads no further ahead, and reports progress to the end", async () => {
    const { seen, store } = slowStore();
    const steps = [];
    await importEvents(file, store, { onProgress: (progress) => steps.push(progress) });
    expect(seen.most).toBe(2000);
    expect(steps[0].bytesRead).toBeLessThan(file.size / 10);
    expect(steps.at(-1)).toMatchObject({ bytesRead: file.size, totalBytes: file.size, counts: { added: 20_000 } });
  });

  test("stops at a cancel, and counts all that it had sent", async () => {
    const { seen, store } = slowStore();
    const cancel = new AbortController();
    const report = await importEvents(file, store, { signal: cancel.signal, onProgress: () => cancel.abort() });
    expect([report.cancelled, nonZero(report.counts), seen.received]).toEqual([true, { added: 2000 }, 2000]);
  });

  test("fails with the store's error when the disk is full", async () => {
    const store: any = { importTexts: () => Promise.reject(new LarderError("StorageFull", "full")) };
    await expect(importEvents(file, store, {})).rejects.toMatchObject({ name: "StorageFull" });
  });
});

describe("an export", () => {
  test("of a filter is one valid event a line, with the seven fields only", async () => {
    const store = newStore();
    const wanted = bob.sign({ content: "two\nlines \u2028" });
    await imported(lines([...notes, { ...wanted, fried: "00" }]), store);
    const { blob, events } = await exportEvents([{ authors: [bob.pubkey] }], store, {});
    expect([events, Buffer.from(await blob.arrayBuffer()).toString()]).toEqual([1, lines([wanted])]);
    expect(verifyEvent(JSON.parse(await blob.text()))).toBe(true);
  });

  test("of 1,400 events of 50 KB holds all of them, and can be cancelled", async () => {
    const store = newStore();
    const large = Array.from({ length: 1400 }, (_, i) => ada.sign({ content: `${i} ${"x".repeat(50_000)}` }));
    await importEvents(new Blob([lines(large)]), store, {});
    const { blob, events } = await exportEvents([{}], store, {});
    expect([events, (await blob.text()) === lines(large)]).toEqual([1400, true]);

    const cancel = new AbortController();
    const cancelled = exportEvents([{}], store, { signal: cancel.signal, onProgress: () => cancel.abort() });
    await expect(cancelled).rejects.toMatchObject({ name: "AbortError" });
  });
});
