import { expect, test } from "vitest";
import { parseOptions } from "../../../src/embedded/page/options.ts";

test.each([
  ["signer", { signer: {} }],
  ["signer", { signer: "nsec1" }],
  ["relays", { relays: "wss://relay.example.com" }],
  ["relays", { relays: ["not an address"] }],
  ["budget", { budget: "1 GB" }],
  ["budget", { budget: 0 }],
  ["assets", { assets: 1 }],
  ["relay", { relay: "wss://relay.example.com" }],
])("a bad option is named: %s in %j", (name, options) => {
  expect(() => parseOptions(options)).toThrow(`The option "${name}" of openLarder`);
});

test("a visitor with no window.nostr needs no check by the app", () => {
  expect(parseOptions({ signer: undefined })).toEqual({ relays: [], budget: 256 * 1024 * 1024 });
});
