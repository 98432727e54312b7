/** The signature checker of a site. Its WebAssembly is 1.3 MB, so a visitor downloads it only once there is work for it. */
import type { Setting } from "../../engine/platform/contract.ts";
import { createSignatures, type SignatureCheck, type Signatures } from "../../engine/protocol/signature.ts";
import { once } from "../../shared/once.ts";
import type { Files } from "../messages.ts";

declare const files: Files;

/** About a second's work in JavaScript. */
export const MOST_SCRIPT_CHECKS = 400;
/** Checks wait this long for the WebAssembly, since checks in JavaScript would take the core on which it loads. */
export const WAIT_MS = 250;

/** Rejects where the download fails, or the site's Content-Security-Policy allows no WebAssembly. */
export const wasmCheck: Signatures = createSignatures(async () => {
  const [, url] = Object.entries(files).find(([name]) => name.endsWith(".wasm"))!;
  return (await fetch(url)).arrayBuffer();
});

export const scriptCheck: Signatures = async () => (await import("./script-check.ts")).check;

export interface Checker {
  signatures: Signatures;
  /** Fetches the WebAssembly now, for a flood of events. */
  speedUp(): void;
}

/** `wasDownloaded` tells of an earlier visit, after which the browser has the WebAssembly in its cache. */
export function createChecker(small: Signatures, fast: Signatures, wasDownloaded: Setting<boolean>): Checker {
  let fastCheck: SignatureCheck | undefined;
  let loadedOrLate: Promise<unknown> | undefined;
  let checks = 0;

  async function loadFast(): Promise<void> {
    fastCheck = await fast();
    wasDownloaded
      .get()
      .then(async (was) => was || wasDownloaded.update(() => true))
      .catch(() => {});
  }

  function speedUp(): void {
    loadedOrLate ??= Promise.race([loadFast().catch(() => {}), new Promise((late) => setTimeout(late, WAIT_MS))]);
  }

  const begin = once(async () => (await wasDownloaded.get().catch(() => false)) && speedUp());
  const counted = once(async (): Promise<SignatureCheck> => {
    const check = await small();
    return (claims, index) => {
      if (++checks === MOST_SCRIPT_CHECKS) speedUp();
      return check(claims, index);
    };
  });

  async function signatures(): Promise<SignatureCheck> {
    if (!fastCheck) await begin().then(() => loadedOrLate);
    return fastCheck ?? counted();
  }
  return { signatures, speedUp };
}
