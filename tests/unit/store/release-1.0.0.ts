/** The events that the store of release 1.0.0 was given, batch by batch, to write `release-1.0.0.json`. */
import { author } from "../../../rig/events.ts";
import { NOW } from "./histories.ts";

const [a, b] = [author("a"), author("b")];
const at = (age: number) => NOW - age;
const fillers = (from: number) =>
  Array.from({ length: 6 }, (_, i) => b.sign({ created_at: at(from + i), content: `plain note ${from + i}` }));

export const deleted = a.sign({ created_at: at(50), content: "regretted" });
export const coin = a.sign({ created_at: at(40), content: "1₿ plain" });
export const message = a.sign({ kind: 4, created_at: at(2), content: "secret" });
export const groupPost = a.sign({ created_at: at(1), tags: [["h", "club"]], content: "plain words among members" });
export const guarded = a.sign({ created_at: at(3), tags: [["-"]], content: "plain but protected" });
const profile = (age: number) => a.sign({ kind: 0, created_at: at(age), content: '{"name":"PlumJamMaker"}' });

export const BATCHES = [
  [deleted, profile(90), ...fillers(10)],
  [coin, message, ...fillers(20)],
  [groupPost, guarded, profile(80), ...fillers(30)],
  [a.sign({ kind: 5, created_at: at(45), tags: [["e", deleted.id]] })],
];
