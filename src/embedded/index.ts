/** Larder without the extension: the same engine, in a worker of the site's own. */
import type { OpenLarder } from "./api.ts";
import { openInBrowser } from "./page/open.ts";

export type * from "./api.ts";
export type { LarderOptions, Signer, SignerSource } from "./page/options.ts";

/** Returns at once, and starts nothing on a server. Throws if an option is wrong. */
export const openLarder = ((options) => openInBrowser(options)) as OpenLarder;

/** For the package's `inline` module. It is no part of the API. */
export { openInBrowser as _openInBrowser };
