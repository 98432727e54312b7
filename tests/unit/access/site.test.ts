import { expect, test } from "vitest";
import { ownerOf } from "../../../src/background/access/asking.ts";
import { siteOf } from "../../../src/background/access/site.ts";
import { ownNamespace } from "../../../src/engine/protocol/names.ts";

const tab = { url: "https://top.example/page", incognito: false } as any;

test.each([
  [{ origin: "https://top.example", frameId: 0, tab }, { origin: "https://top.example" }],
  [
    { origin: "https://top.example:8443", frameId: 4, tab },
    { origin: "https://top.example:8443", top: "https://top.example" },
  ],
  [{ origin: "https://top.example", frameId: 0, tab: { ...tab, incognito: true } }, undefined],
  [
    { origin: "https://top.example", frameId: 0, tab: { ...tab, cookieStoreId: "firefox-default" } },
    { origin: "https://top.example" },
  ],
  [
    { origin: "https://inner.example", frameId: 4, tab: { ...tab, cookieStoreId: "firefox-container-2" } },
    { origin: "https://inner.example", top: "https://top.example", container: "firefox-container-2" },
  ],
  [{ origin: "null", url: "https://top.example/", frameId: 0, tab }, undefined],
  [{ origin: "https://inner.example", frameId: 4, tab: { ...tab, url: "file:///page.html" } }, undefined],
  [{ origin: "https://inner.example", frameId: 4 }, undefined],
])("the sender %j is the site %j", (sender, site) => {
  expect(siteOf(sender)).toEqual(site);
});

test.each([
  ["https://app.example", "app.example"],
  ["https://app.example:8443", "https_app.example:8443"],
  ["http://localhost:3000", "http_localhost:3000"],
])("%s has the namespace %s", (origin, name) => {
  expect([ownNamespace(origin), ownerOf(name)]).toEqual([name, origin]);
});

test("a namespace that is no site's has no owner", () => {
  expect(["notes", "My App.v2", "a.example:1"].map(ownerOf)).toEqual([undefined, undefined, undefined]);
});
