import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { browserName } from "../../rig/browser/device.ts";

test("the headless tour of npm start holds at every step", async () => {
  const flags = ["--headless", ...(browserName === "firefox" ? ["--firefox"] : [])];
  // Without VITEST, which tells the rig that it is not running under tsx.
  const env = { ...process.env, VITEST: undefined };
  const { stdout } = await promisify(execFile)(process.execPath, ["--import", "tsx", "scripts/start.ts", ...flags], {
    env,
  });
  expect(stdout).toContain(`in ${browserName}`);
  expect(stdout).toMatch(/^ok +profile 2, with the same key and no extension, fetches it$/m);
  expect(stdout).toMatch(/Every step worked\.\n$/);
});
