import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import project from "../../../package.json" with { type: "json" };
import { installPackage, type InstalledPackage } from "../../support/installed-package.ts";

let installed: InstalledPackage;
beforeAll(() => {
  installed = installPackage();
}, 60_000);
afterAll(() => installed.remove());

function run(command: string, ...args: string[]) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd: installed.app, encoding: "utf8" });
  expect(status, stdout + stderr).toBe(0);
  return stdout.trim();
}
const onServer = (code: string) => run(process.execPath, "--input-type=module", "--eval", code);

describe("installed from its tarball", () => {
  test("the package brings no other package with it", () => {
    const names = readdirSync(join(installed.app, "node_modules")).filter((name) => !name.startsWith("."));
    expect(names).toEqual(["nostr-larder"]);
  });

  test("on a server it finds no provider, its stores are empty and its socket fails to open", () => {
    const output = onServer(`
      import { findNostrDB, findProviders } from "nostr-larder";
      import { getTable } from "nostr-larder/key-value";
      import { createNStore } from "nostr-larder/nostrify";
      import { createCacheRelay } from "nostr-larder/snort";
      import { StoreSocket } from "nostr-larder/socket";
      const { code } = await new Promise((resolve) => (new StoreSocket().onclose = resolve));
      const reads = [createNStore().query([{}]), createCacheRelay().query(["REQ", "a", {}]), getTable("a", "b")];
      console.log(JSON.stringify([findProviders(), findNostrDB(), code, ...(await Promise.all(reads))]));`);
    expect(JSON.parse(output)).toEqual([[], null, 1006, [], [], null]);
  });

  test("on a server openLarder keeps nothing running, and its calls reject", () => {
    const output = onServer(`
      import "nostr-larder/polyfill";
      import { openLarder } from "nostr-larder/embedded";
      const db = openLarder({ relays: ["wss://relay.example.com"] });
      const calls = [db.query({}), db.changes({}).next(), db.fetch("theme"), db.whichStore(), db.requestAccess()];
      console.log(String(await Promise.all(calls.map((call) => call.catch((error) => error.name)))), globalThis.nostrdb);`);
    expect(output).toBe("StorageFailed,StorageFailed,StorageFailed,own,allowed undefined");
  });

  describe("beside the SDKs", () => {
    beforeAll(() => {
      const others = ["applesauce-loaders", "nostr-tools", "react-dom", "@types/react"];
      for (const name of [...Object.keys(project.peerDependencies), ...others]) {
        const link = join(installed.app, "node_modules", name);
        mkdirSync(dirname(link), { recursive: true });
        symlinkSync(resolve("node_modules", name), link);
      }
    });

    test("every subpath imports on a server", () => {
      const paths = Object.keys(project.exports).filter((path) => !path.endsWith(".json"));
      const code = paths.map(
        (path) => `console.log(Object.keys(await import("nostr-larder${path.slice(1)}")).length);`,
      );
      const counts = onServer(code.join("")).split("\n").map(Number);
      expect(counts.map((count) => count > 0)).toEqual(paths.map((path) => path !== "./polyfill"));
    });

    test("the hooks render their loading state on a server", () => {
      const output = onServer(`
        import { useEvents, useProfile, useSynced } from "nostr-larder/react";
        import { createElement } from "react";
        import { renderToString } from "react-dom/server";
        const App = () => [useEvents({}), useProfile("a"), useSynced("a")].map((state) => state.loading).join();
        console.log(renderToString(createElement(App)));`);
      expect(output).toBe("true,true,true");
    });

    test.each([
      ["esnext", "bundler"],
      ["nodenext", "nodenext"],
    ])("its types fit the SDKs and refuse mistakes, with module %s", (module, resolution) => {
      cpSync("tests/unit/client/public-types.ts", join(installed.app, "app.ts"));
      const options = ["--strict", "--noEmit", "--skipLibCheck", "--module", module, "--moduleResolution", resolution];
      expect(run(resolve("node_modules/.bin/tsc"), ...options, "app.ts")).toBe("");
    });
  });
});

test("the lock file names no registry", () => {
  const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));
  expect(Object.keys(packages).filter((path) => packages[path].resolved)).toEqual([]);
});
