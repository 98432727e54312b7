/** Work that costs the worker much more than it costs the page. The scripts are bodies for `inPage`. */
import { author } from "../rig/events.ts";
import type { NostrEvent } from "../src/shared/api.ts";
import { wordOf } from "./corpus.ts";

const writer = author("heavy work");

/** Accents of two classes in the order that normalization must sort. */
export const stackedAccents = (): NostrEvent =>
  writer.sign({ content: `a${"\u0301".repeat(64_000)}${"\u0316".repeat(64_000)}` });

export const wordyNotes = (): NostrEvent[] =>
  Array.from({ length: 200 }, (_, i) =>
    writer.sign({ content: Array.from({ length: 40 }, (_, k) => wordOf(i * 40 + k)).join(" ") }),
  );

export const ADD_ALL = `if ((await db.addMany(events)).some(({ ok }) => !ok)) throw new Error("An event was refused.");`;

/** A refusal is as good as an answer. */
export const HUGE_FILTERS = `
  const filters = Array.from({ length: 200 }, (_, i) => ({ "#t": Array.from({ length: 20_000 }, (_, k) => (i + k).toString(36)) }));
  await db.query(filters).catch((error) => { if (error.name !== "LimitExceeded") throw error; });`;

export const UNDER_SEARCH_STREAMS = `
  const searches = (stream) => Array.from({ length: 200 }, (_, i) => ({ search: "zq" + stream + "x" + i, limit: 1 }));
  const streams = Array.from({ length: 256 }, (_, stream) => db.subscribe(searches(stream), {}));
  await db.count({});
  ${ADD_ALL}
  await db.count({});
  for (const stream of streams) stream.close();`;

export const REMOVE_MANY = `
  const removed = await db.remove({ ids: (await db.query({ limit: 20_000 })).map(({ id }) => id) });
  if (removed === 0) throw new Error("Nothing was removed.");`;
