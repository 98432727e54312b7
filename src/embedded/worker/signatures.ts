/** The signature checker of a site. Its WebAssembly is 1.2 MB, so a visitor downloads it only once there is work for it. */
import type { Cell } from "../../engine/platform/contract.ts";
import { createSignatures, type SignatureCheck, type Signatures } from "../../engine/protocol/signature.ts";
import { once } from "../../shared/once.ts";
import type { Files } from "../messages.ts";

declare const files: Files;

/** About a second's work in JavaScript. */
export const MOST_SCRIPT_CHECKS = 400;

/** Rejects where the download fails, or the site's Content-Security-Policy allows no WebAssembly. */
export const wasmCheck: Signatures = createSignatures(async () => {
  const [, url] = Object.entries(files).find(([name]) => name.endsWith(".wasm"))!;
  return (await fetch(url)).arrayBuffer();
});

export const scriptCheck: Signatures = async () => (await import("./script-check.ts")).check;

export interface Checker {
  signatures: Signatures;
  /** Fetches the WebAssembly now, for a flood of events. Checks go on meanwhile. */
  speedUp(): void;
}

/** `wasDownloaded` tells of an earlier visit, after which the browser has the WebAssembly in its cache. */
export function createChecker(small: Signatures, fast: Signatures, wasDownloaded: Cell<boolean>): Checker {
  let fastCheck: SignatureCheck | undefined;
  let loading: Promise<unknown> | undefined;
  let checks = 0;

  function speedUp(): void {
    loading ??= fast()
      .then(async (check) => {
        fastCheck = check;
        if (!(await wasDownloaded.get())) await wasDownloaded.update(() => true);
      })
      .catch(() => {});
  }

  const signatures = once(async (): Promise<SignatureCheck> => {
    wasDownloaded.get().then(
      (was) => was && speedUp(),
      () => {},
    );
    const smallCheck = await small();
    return (claims, index) => {
      if (++checks === MOST_SCRIPT_CHECKS) speedUp();
      return (fastCheck ?? smallCheck)(claims, index);
    };
  });
  return { signatures, speedUp };
}
