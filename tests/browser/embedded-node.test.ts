/** The built module for Node, in a process of its own, as a script would use it beside a browser. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { inPage } from "../../rig/browser/page.ts";
import { author } from "../../rig/events.ts";
import { startRelay } from "../../rig/relay/test-relay.ts";
import { secretOf, setUpSites } from "../support/embedded.ts";

const alice = author("alice");
const newSite = setUpSites();

/** Each side writes a value, a map key and a private value under its name, and reads those of the other. */
const exchange = (own: string, other: string) => `
  const [app, mine] = [db.namespace("app"), db.namespace("notes", { private: true })];
  const read = [(await app.fetch("${other}"))?.payload, await app.map("todo").get("${other}"), (await mine.fetch("${other}"))?.payload];
  const written = [app.publish("${own}", 1), app.map("todo").set("${own}", 2), mine.publish("${own}", 3)];`;

test("a script and a browser read each other's values, maps and private namespaces, and the script then exits", async () => {
  const [site, relay, signer] = await Promise.all([newSite(), startRelay(), bundle("rig/browser/test-signer.ts")]);
  onTestFinished(() => relay.close());
  const tab = await site.open({ as: alice, relays: [relay.url] });
  await inPage(tab, `${exchange("browser", "node")} await Promise.all(written)`);

  const running = promisify(execFile)(process.env.LARDER_NODE ?? process.execPath, ["--input-type=module"]);
  running.child.stdin!.end(`${signer}
    import { openLarder } from "nostr-larder/node";
    const db = openLarder({ signer: testSigner("${secretOf(alice)}"), relays: ["${relay.url}"] });
    { ${exchange("node", "browser")}
      app.watch(["node"]).next();
      db.listen({ kinds: [1] }).next();
      await db.close();
      console.log(JSON.stringify([read, typeof indexedDB]));
      // It runs only if something else keeps the process alive.
      setTimeout(() => console.log("still running", process.getActiveResourcesInfo()), 2000).unref(); }`);
  expect(await running).toEqual({ stdout: `[[1,2,3],"undefined"]\n`, stderr: "" });
  await expect.poll(() => inPage(tab, `${exchange("browser", "node")} return read`)).toEqual([1, 2, 3]);
});
