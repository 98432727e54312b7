import { gzipSync } from "node:zlib";
import { strToU8, Zip, ZipDeflate, zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { importEvents } from "../../../extension/backup/import/import-events.ts";
import { author } from "../../../rig/events.ts";

const ada = author("ada");
const json = (value) => JSON.stringify(value);
const pretty = (value) => JSON.stringify(value, null, 2);
const plain = ada.sign({ content: "" });
const CONTENTS = [
  "1",
  'a "quote", a; b|c',
  "two\nlines\tand a tab",
  "dos\r\nends",
  "C:\\new\\",
  "it's é😀",
  "),('",
  "=1+1",
  "ab".repeat(64),
];
const events = [
  plain,
  ...CONTENTS.map((content) => ada.sign({ content, tags: [["t", content]] })),
  ada.sign({ kind: 0, content: json({ name: "A\nda" }) }),
  ada.sign({ kind: 6, content: json(ada.sign({ content: "reposted" })) }),
];
const lines = (items) => items.map((item) => `${item}\n`).join("");
const jsonl = lines(events.map(json));

const escaped = (text) => String(text).replace(/[\\\n\r\t]/g, (char) => json(char).slice(1, -1));
const quoted = (text, quote = '"') => quote + String(text).replaceAll(quote, quote + quote) + quote;
const csv = (rows, delimiter = ",", end = "\r\n") =>
  rows
    .map((row) => row.map((cell) => (/[",;|\t\r\n]/.test(cell) ? quoted(cell) : cell)).join(delimiter) + end)
    .join("");
const copy = (rows) => lines(rows.map((row) => row.map((cell) => (cell === null ? "\\N" : escaped(cell))).join("\t")));
const columns = (e) => [e.id, e.pubkey, e.created_at, e.kind, json(e.tags), e.content, e.sig];
const HEADER = ["id", "pubkey", "created_at", "kind", "tags", "content", "sig"];
const hex = (text) => Buffer.from(text).toString("hex");
const mysql = (cell) => (typeof cell === "number" ? cell : `'${escaped(cell).replace(/['"]/g, "\\$&")}'`);

/** The store is left out: a reading is right when it gives the very events that were written. */
async function read(content, options = {}) {
  const stored = [];
  async function importTexts(texts) {
    stored.push(...texts.map((text) => JSON.parse(text)));
    return { results: texts.map(() => ({ ok: true })), receipt: [] };
  }
  const {
    problems,
    noEvents,
    cutShort,
    gaveUp = false,
    ...rest
  } = await importEvents(new Blob([content]), { importTexts } as any, options);
  return { stored, problems: problems.map((one) => Object.values(one).join(" ")), noEvents, cutShort, gaveUp, ...rest };
}
const whole = (stored) => ({ stored, problems: [], noEvents: null, cutShort: false, gaveUp: false });

function tar(files: Record<string, string | Buffer>) {
  const blocks = Object.entries(files).flatMap(([name, content]) => {
    const [header, bytes] = [Buffer.alloc(512), Buffer.from(content)];
    header.write(name);
    header.write(bytes.length.toString(8).padStart(11, "0"), 124);
    header.write("0", 156);
    header.write("ustar", 257);
    return [header, bytes, Buffer.alloc(-bytes.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

/** As macOS and Java write one: each size follows its data. */
function streamedZip(text: string) {
  const parts = [];
  const [zip, entry] = [new Zip((_, part) => parts.push(part)), new ZipDeflate("events.jsonl")];
  zip.add(entry);
  entry.push(strToU8(text), true);
  zip.end();
  return Buffer.concat(parts);
}

const FORMATS: Record<string, (list) => string | Uint8Array> = {
  "COPY of a JSON column": (list) => copy(list.map((e) => [json(e)])),
  "COPY of pretty JSON beside other columns": (list) => copy(list.map((e, i) => [i, e.id, pretty(e), null])),
  "COPY of JSON as bytes": (list) => copy(list.map((e) => [`\\x${e.id}`, e.kind, `\\x${hex(json(e))}`])),
  "a Postgres dump with other tables, and columns of bytes": (list) =>
    `-- it's a dump\nSET x = '';\nCOPY public.users (id, name) FROM stdin;\n1\tada\n\\.\n\nCOPY public.events (a, b) FROM stdin;\n${copy(
      list.map((e, i) => [
        i + 1,
        `\\x${e.id}`,
        `\\x${e.pubkey}`,
        e.kind,
        e.created_at,
        null,
        e.content,
        json(e.tags),
        `\\x${e.sig}`,
        "2024-01-02 03:04:05",
      ]),
    )}\\.\n\nCOPY public.tags (a) FROM stdin;\n${plain.id}\tt\n\\.\n-- done 2024\n`,
  "psql's aligned output": (list) =>
    `   event   \n-----------\n${lines(list.map((e) => ` ${json(e)}`))}(${list.length} rows)\n`,
  "CSV with a JSON column": (list) => csv([["id", "event"], ...list.map((e) => [e.id, json(e)])]),
  "CSV of columns": (list) => csv([HEADER, ...list.map(columns)]),
  "CSV of columns and JSON": (list) => csv(list.map((e) => [...columns(e), json(e)])),
  "CSV with a title, semicolons and empty rows": (list) =>
    csv([["Events"], [], HEADER, ...list.map(columns), ["", ""]], ";"),
  "CSV without a header, in another order": (list) =>
    csv(
      list.map((e) => columns(e).reverse()),
      "|",
      "\n",
    ),
  "tab-separated columns with dates": (list) =>
    csv(
      list.map((e) => columns(e).with(2, new Date(e.created_at * 1000).toISOString().replace(/T(.*)\..*/, " $1+00"))),
      "\t",
    ),
  "an SQLite dump of JSON": (list) =>
    `CREATE TABLE event (id, (x));\n${lines(list.map((e) => `INSERT INTO event VALUES(X'${e.id.toUpperCase()}',NULL,${quoted(json(e), "'")});`))}COMMIT;`,
  "INSERT of columns": (list) =>
    `INSERT INTO event (id, sig) VALUES\n${list
      .map(
        (e) =>
          `(${columns(e)
            .map((cell) => quoted(cell, "'"))
            .join(", ")})`,
      )
      .join(",\n")};`,
  "a MySQL dump": (list) =>
    `INSERT INTO event VALUES ${list.map((e) => `(${columns(e).map(mysql).join()})`).join()};\n`,
  "an array of JSON strings": (list) => json(list.map(json)),
  "lines of JSON strings": (list) => lines(list.map(pretty).map(json)),
  "strings in a wrapper": (list) => pretty({ pubkey: ada.pubkey, events: list.map(json) }),
  "strings encoded twice": (list) => json(list.map(json).map(json)),
  "strings by their id": (list) => json(Object.fromEntries(list.map((e, i) => [`${e.id}/${i}`, json(e)]))),
  "rows with the event as a string": (list) =>
    pretty(list.map((e) => ({ id: e.id, pubkey: e.pubkey, kind: e.kind, raw: json(e) }))),
  "rows with tags and times as strings": (list) =>
    json(list.map((e) => ({ ...e, tags: json(e.tags), created_at: `${e.created_at}` }))),
  "rows with other names": (list) =>
    lines(list.map((e) => json(Object.fromEntries(columns(e).map((cell, i) => [`event_${HEADER[i]}`, cell]))))),
  "a zip with other files": (list) =>
    zipSync({
      "README.md": strToU8("Read me\n"),
      "a.png": Buffer.from("\x89PNG", "latin1"),
      "__MACOSX/._e": strToU8('{"sig":'),
      x: { "e.csv": strToU8(csv(list.map(columns))) },
    }),
  "a zip of several files, stored and gzipped": (list) =>
    zipSync({ a: [strToU8(json(list.slice(0, 3))), { level: 0 }], "b.gz": gzipSync(json(list.slice(3))) }),
  "a streamed zip": (list) => streamedZip(json(list)),
  "a gzipped tar file": (list) =>
    gzipSync(tar({ README: "Read me\n", a: json(list.slice(0, 3)), b: gzipSync(json(list.slice(3))) })),
};

describe.each(Object.entries(FORMATS))("%s", (_, write) => {
  test("gives every event and no problem", async () => expect(await read(write(events))).toMatchObject(whole(events)));

  test("does so too when the first awkward event comes late", async () => {
    const list = [...Array(800).fill(plain), ...events];
    const { stored, ...report } = await read(write(list));
    expect({ ...report, stored: [stored.length, ...stored.slice(800)] }).toMatchObject(whole([list.length, ...events]));
  });
});

test.each(
  Object.entries({
    "a key before": { pubkey: ada.pubkey, events },
    "a key after": { events, pubkey: ada.pubkey, content: "my notes" },
    "fields of an event": { id: "x", pubkey: ada.pubkey, kind: 1, created_at: 2, tags: ["a"], events },
    "a signature": { pubkey: ada.pubkey, sig: "00", events },
    "a page's content": { content: events, page: { size: 20 } },
    "relays as names": { "wss://relay.example.com/": events },
    "mixed arrays": { relays: ["a", { url: "b" }], log: events.map((event) => ["EVENT", "sub", event]) },
    "several levels": {
      data: { user: { pubkey: ada.pubkey, notes: events.slice(0, 2) }, pubkey: "x", rest: events.slice(2) },
    },
  }),
)("a wrapper with %s is no problem", async (_, wrapper) => {
  for (const write of [json, pretty]) expect(await read(write(wrapper))).toMatchObject(whole(events));
});

test("an event that carries another under a name of its own gives both", async () => {
  expect(await read(json({ ...events[1], parent: plain }))).toMatchObject(whole([plain, events[1]]));
});

test("a row that was changed or cut is reported with its line, and costs only itself", async () => {
  const [a, b, c, d] = [1, 2, 3, 6].map((i) => events[i]);
  const cut = csv([columns(b)]).slice(0, 170);
  const table = `${csv([HEADER, columns(a), columns({ ...a, content: "changed" })])}${cut}\r\n${csv([columns(c)])}${a.id}\r\n${csv([columns(d)])}`;
  expect(await read(table)).toMatchObject({ stored: [a, c, d], problems: ["3 badId", "4 brokenJson", "7 notAnEvent"] });
  const strings = [json(json(a)), json(json(b)).slice(0, 200), json(json(c))];
  expect(await read(`[${strings.join()}]`)).toMatchObject({ stored: [a, c], problems: ["1 brokenJson"] });
  const dump = copy([[json(b)], [json(a).slice(0, 200)], [json(c)]]);
  expect(await read(zipSync({ "e.sql": strToU8(dump) }))).toMatchObject({
    stored: [b, c],
    problems: ["e.sql 2 brokenJson"],
  });
  expect(await read(csv([HEADER, columns(a).toSpliced(4, 1)]))).toMatchObject({ problems: ["2 badShape"] });
});

test("a first event of a megabyte does not hide the format", async () => {
  const list = [ada.sign({ content: '"a line"\n'.repeat(80_000) }), plain];
  expect((await read(csv([HEADER, ...list.map(columns)]))).stored.map(({ id }) => id)).toEqual(
    list.map(({ id }) => id),
  );
});

test("an archive that is cut short gives the events before the cut, and says so", async () => {
  for (const archive of [zipSync({ e: strToU8(jsonl) }), streamedZip(jsonl), tar({ e: jsonl })]) {
    const { stored, cutShort } = await read(archive.subarray(0, archive.length * 0.6));
    expect([stored.length > 1, stored, cutShort]).toEqual([true, events.slice(0, stored.length), true]);
  }
});

test("an archive without events is named for what it holds", async () => {
  const encrypted = zipSync({ e: strToU8(jsonl) }).with(6, 1);
  for (const [kind, content] of [
    ["spreadsheet", zipSync({ "[Content_Types].xml": strToU8("<a/>") })],
    ["folder", zipSync({ a: strToU8("text"), b: strToU8("{}") })],
    ["archive", encrypted],
    ["archive", zipSync({ "a.larder": strToU8("larder-backup\n") })],
    ["database", "PGDMP\x01"],
  ]) {
    expect((await read(content)).noEvents).toBe(kind);
  }
  expect(await read(zipSync({ a: encrypted, b: strToU8(jsonl) }))).toMatchObject({
    stored: events,
    skippedArchive: true,
  });
});

describe("a long stretch without an event", () => {
  /** A gigabyte, as joined gzip files. */
  const endless = (unit: string) => Buffer.concat(Array(1000).fill(gzipSync(unit.repeat(1e6 / unit.length))));

  test.each(["\0", "x\n", '{"a":1}', '{"id":1,"pubkey":2,"sig":3}\n'])("of %j ends the import", async (unit) => {
    const bomb = endless(unit);
    let furthest = 0;
    const report = await read(bomb, { onProgress: ({ bytesRead }) => (furthest = bytesRead) });
    expect([report.gaveUp, report.cutShort, furthest <= 256 * 1024]).toEqual([true, false, true]);
  });

  test("keeps the events before it, and lets the page run meanwhile", async () => {
    let ticks = 0;
    const timer = setInterval(() => ticks++, 1);
    const report = await read(Buffer.concat([gzipSync(jsonl), endless(" ")]));
    clearInterval(timer);
    expect([report.stored, report.gaveUp, ticks > 0]).toEqual([events, true, true]);
  });
});
