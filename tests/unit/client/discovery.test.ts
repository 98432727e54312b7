import { beforeEach, expect, test, vi } from "vitest";
import { findNostrDB, findProviders, watchProviders } from "../../../src/client/index.ts";

beforeEach(() => {
  vi.stubGlobal("window", new EventTarget());
});

const store = () => ({ add() {} }) as any;
const announce = (detail: unknown, prefix = "nip") =>
  window.dispatchEvent(new CustomEvent(`${prefix}:announceAPI`, { detail }));

function install(name: string, prefixes: string[], fields = {}) {
  const detail = { nip: "DB", uuid: name, name, api: store(), ...fields };
  for (const prefix of prefixes) window.addEventListener(`${prefix}:requestAPI`, () => announce(detail, prefix));
  return detail.api;
}
const names = () => findProviders().map(({ name }) => name);

test("each provider is listed once, whichever spellings it answers", () => {
  window.nostrdb = install("both", ["nip", "nip123"]);
  install("older", ["nip123"]);
  expect(names()).toEqual(["both", "older"]);
});

test("a window.nostrdb that does not announce itself comes last", () => {
  window.nostrdb = store();
  expect(findNostrDB()).toBe(window.nostrdb);
  const announced = install("announced", ["nip"]);
  expect(findProviders().map((provider) => provider.announced)).toEqual([true, false]);
  expect(findNostrDB()).toBe(announced);
});

test("other NIPs, broken announcements and an element named nostrdb are no providers", () => {
  install("signer", ["nip"], { nip: "07" });
  install("empty", ["nip"], { api: null });
  window.addEventListener("nip:requestAPI", () => announce(null));
  window.nostrdb = { tagName: "DIV" } as any;
  expect([findProviders(), findNostrDB()]).toEqual([[], undefined]);
});

test("a watcher hears of a provider that comes later, until it stops", () => {
  const heard: string[] = [];
  const stop = watchProviders(({ name }) => heard.push(name));
  announce({ nip: "DB", uuid: "1", name: "late", api: store() });
  stop();
  announce({ nip: "DB", uuid: "2", name: "too late", api: store() });
  expect(heard).toEqual(["late"]);
});
