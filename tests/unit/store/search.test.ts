import { beforeAll, expect, test } from "vitest";
import { author } from "../../../rig/events.ts";
import { setUp } from "./setup.ts";

const [a, b, c] = ["a", "b", "c"].map(author);
const events = {
  accents: a!.sign({ content: "Ångström STRASSE İstanbul Łódź ΟΔΌΣ Ёлка" }),
  japanese: a!.sign({ content: "今日は東京タワーでﾗｰﾒﾝを食べたbitcoin" }),
  chinese: a!.sign({ content: "我喜欢北京烤鸭" }),
  message: a!.sign({ kind: 4, content: "quince" }),
  wrapped: a!.sign({ kind: 30078, content: "quince" }),
  titled: a!.sign({ kind: 30023, created_at: 1, tags: [["title", "Pickles"]], content: "A jar of them" }),
  short: a!.sign({ created_at: 2, content: "pickles today" }),
  long: a!.sign({ created_at: 3, content: `pickles ${"and more ".repeat(60)}` }),
  named: b!.sign({ kind: 0, created_at: 1, content: '{"name":"Marmalade","picture":"https://example.com/fig.png"}' }),
  described: c!.sign({ kind: 0, created_at: 2, content: '{"name":7,"about":"Fond of marmalade"}' }),
  broken: a!.sign({ kind: 0, content: "marmalade{" }),
};
const rig = setUp();
beforeAll(() => rig.add(...Object.values(events)));

test.each<[string, (keyof typeof events)[]]>([
  ["angstrom", ["accents"]],
  ["straße istanbul lodz οδος елка", ["accents"]],
  ["東京", ["japanese"]],
  ["ラーメン", ["japanese"]],
  ["タワー bitc", ["japanese"]],
  ["京都", []],
  ["北京烤鸭", ["chinese"]],
  ["鸭", ["chinese"]],
  ["quince", []],
  ["fig", []],
  ["picture", []],
  ["pickles", ["titled", "short", "long"]],
  ["pickles tod", ["short"]],
  ["pick today", []],
  ["language:en pickles today include:spam", ["short"]],
  ["?!", []],
])("a search for %s finds %j", async (search, names) => {
  expect(await rig.query({ search })).toEqual(names.map((name) => events[name]));
});

test("blank text sets no condition, and an extension alone matches nothing", async () => {
  expect(await rig.count({ search: " " })).toBe(Object.keys(events).length);
  expect(await rig.count({ search: " nsfw:false " })).toBe(0);
});

test("lookup ranks a name above a description, and finds nobody for empty text", async () => {
  expect(await rig.store.lookup("marm", 5)).toEqual([{ pubkey: b!.pubkey }, { pubkey: c!.pubkey }]);
  expect(await rig.store.lookup("marm", 1)).toHaveLength(1);
  expect(await rig.store.lookup(" ", 5)).toEqual([]);
});
