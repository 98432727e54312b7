import fc from "fast-check";
import { expect, test } from "vitest";
import { createEventFinder } from "../../../extension/backup/import/find-events.ts";
import { author } from "../../../rig/events.ts";

const ada = author("ada");
const AWKWARD = ['{"id":"x","sig":"y"}', "ends in {", 'a "quote" \\', "} ] ,\n{", "é\u2028😀", '{\n  "kind": 1'];
const events = AWKWARD.map((content) => ada.sign({ content, tags: [["t", content]] }));
const texts = events.map((event) => JSON.stringify(event));
const pretty = (value) => JSON.stringify(value, null, 2);

function find(text, size = text.length) {
  const finder = createEventFinder();
  const found = [];
  for (let at = 0; at < text.length; at += size) found.push(...finder.push(text.slice(at, at + size)));
  found.push(...finder.end());
  return {
    events: found.flatMap((item) => item.json ?? []),
    flaws: found.flatMap((item) => (item.flaw ? [[item.line, item.flaw]] : [])),
  };
}

test.each(
  Object.entries({
    "JSON Lines": texts.join("\n"),
    "lines with blanks between": `\n${texts.join("\n\n \n")}\n\n`,
    "objects with nothing between": texts.join(""),
    "strfry's fried lines": events.map((event) => JSON.stringify({ fried: "00ff", ...event })).join("\n"),
    "events with objects of an app's own": events
      .map((e) => pretty({ a: { b: [{ c: 1 }, { d: {} }] }, ...e, z: { id: 1 } }))
      .join("\n"),
    "an array": JSON.stringify(events),
    "a pretty-printed array": pretty(events),
    "a script": `// backup\nconst data = ${pretty(events)};\n`,
    "a script on one line": `const data = ${JSON.stringify(events)}`,
    "a Markdown block": `\`\`\`json\n${texts.join("\n")}\n\`\`\``,
    "objects with trailing commas": texts.map((text) => `${text.slice(0, -1)},}`).join("\n"),
    "relay messages": `["AUTH","x"]\n${texts.map((text) => `["EVENT","sub",${text}]`).join("\n")}\n["EOSE","sub"]`,
    "client messages": `["REQ","a",{"kinds":[1]}]\n${texts.map((text) => `["EVENT",${text}]`).join("\n")}`,
    "pretty-printed messages": [...events.map((event) => ["EVENT", "sub", event]), ["EOSE", "sub"]]
      .map(pretty)
      .join("\n"),
    "pretty-printed objects": events.map(pretty).join("\n"),
    "a wrapped list": pretty({ version: 1, events, count: 6, by: { name: "x" } }),
    "wrapped lines": events.map((event, id) => JSON.stringify({ id, event, relay: "x" })).join("\n"),
    "a log": texts.map((text) => `12:00 "got {: ${text} in 3 ms`).join("\n"),
  }),
)("every event and no flaw is found in %s, however the text is cut", (_, text) => {
  for (const size of [1, 7, 300, text.length]) expect(find(text, size)).toEqual({ events: texts, flaws: [] });
});

test("each bad line is reported once, with its number", () => {
  const lines = [
    texts[0],
    "oops",
    texts[1].slice(0, 100),
    '"],["p","ab"]]}',
    '{"name":"x"}',
    "{}",
    "42",
    texts[2],
    texts[3].slice(0, -1),
  ];
  expect(find(lines.join("\n"))).toEqual({
    events: [texts[0], texts[2]],
    flaws: [
      [2, "notAnEvent"],
      [3, "brokenJson"],
      [4, "brokenJson"],
      [5, "notAnEvent"],
      [6, "notAnEvent"],
      [7, "notAnEvent"],
      [9, "brokenJson"],
    ],
  });
});

test("a pretty-printed object with a broken line is reported once, at its first line", () => {
  const items = events.slice(0, 3).map(pretty);
  const text = [items[0], items[1].replace('",\n', "\n"), items[2]].join("\n");
  expect(find(text)).toEqual({
    events: [texts[0], texts[2]],
    flaws: [[items[0].split("\n").length + 1, "brokenJson"]],
  });
});

test("an object without end is given up, and the events after it are found", () => {
  const text = `{"content":"${"x".repeat(9_000_000)}"}\n${texts[0]}`;
  expect(find(text, 250_000)).toEqual({ events: [texts[0]], flaws: [[1, "tooLarge"]] });
});

test("damage to one item, in any layout, costs no other item and is never silent", () => {
  const layouts = [
    [JSON.stringify, (items) => items.join("\n")],
    [JSON.stringify, (items) => `[${items.join(",")}]`],
    [JSON.stringify, (items) => `{"events":[${items.join(",")}]}`],
    [JSON.stringify, (items) => items.map((item) => `["EVENT","s",${item}]`).join("\n")],
    [pretty, (items) => items.join("\n")],
    [pretty, (items) => `const data = [\n${items.join(",\n")}\n]`],
  ];
  const damage = fc.record({
    layout: fc.constantFrom(...layouts),
    victim: fc.nat(events.length - 1),
    at: fc.nat(1000),
    cut: fc.oneof(fc.nat(3), fc.constant(1000)),
    put: fc.constantFrom("", '"', "{", "}", "[", "]", "\\", "\n", ",", '{"a":'),
    size: fc.integer({ min: 1, max: 900 }),
  });
  const property = fc.property(damage, ({ layout: [write, join], victim, at, cut, put, size }) => {
    const items = events.map((event) => write(event));
    // A few characters of the item stay, since nothing can tell that an item is gone altogether.
    const from = cut > 3 ? 10 + (at % (items[victim].length - 10)) : at % items[victim].length;
    items[victim] = items[victim].slice(0, from) + put + items[victim].slice(from + cut);
    const found = find(join(items), size);
    expect(found.events).toEqual(expect.arrayContaining(texts.toSpliced(victim, 1)));
    expect(found.events.length + found.flaws.length).toBeGreaterThanOrEqual(events.length);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
