import { startDevice } from "../rig/browser/device.ts";
import type { BrowserName } from "../rig/browser/find-browser.ts";
import { setStage } from "./stage.ts";

/** Events a second through `add()` on a fresh profile: the rate to which mirrors and imports are compared. */
export async function measureAddRate(browser: BrowserName, size: number): Promise<number> {
  const stage = await setStage({ browser, size });
  const device = await startDevice({ browser });
  try {
    return await (await stage.open(device, "extension")).call("ingest", 0, stage.chunks);
  } finally {
    await device.close();
    await stage.close();
  }
}
