/**
 * `openLarder` for toolchains that do not copy the package's scripts. It tries those files first, and otherwise runs a
 * copy of their code that the app's bundler includes like any other module.
 */
import { once } from "../shared/once.ts";
import { _openInBrowser, type OpenLarder } from "./index.ts";
import type { Files } from "./messages.ts";

export type * from "./api.ts";
export type { LarderOptions, Signer, SignerSource } from "./page/options.ts";

const inlineFiles = once(async (): Promise<Files> => {
  const { default: scripts } = await import("./inline-worker.ts");
  const urlOf = (code: string): string => URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
  return Object.fromEntries(Object.entries(scripts).map(([name, code]) => [name, urlOf(code)]));
});

/** Returns at once, and starts nothing on a server. Throws if an option is wrong. */
export const openLarder = ((options) => _openInBrowser(options, inlineFiles)) as OpenLarder;
