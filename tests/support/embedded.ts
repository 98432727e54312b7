/** A site that calls `openLarder`, and a browser without the extension to visit it. */
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { bundle } from "../../rig/browser/bundle.ts";
import { embeddedFiles } from "../../rig/browser/embedded.ts";
import { inPage } from "../../rig/browser/page.ts";
import { browserName, startProfile } from "../../rig/browser/profile.ts";
import { serveSite, type Served, type TestSite } from "../../rig/browser/site.ts";
import { startWebKit, type Tab } from "../../rig/browser/webkit.ts";
import type { Author } from "../../rig/events.ts";

export type { Tab };

/** The browser of this run, which for the embedded host may be WebKit too. */
export const engine = process.env.LARDER_BROWSER === "webkit" ? "webkit" : browserName;

export interface Visitor {
  open(url: string): Promise<Tab>;
  close(): Promise<void>;
}

export const startVisitor = (): Promise<Visitor> => (engine === "webkit" ? startWebKit() : startProfile());

let signerScript: Promise<string> | undefined;

/** Each call gives another origin, and so empty storage. */
export async function serveApp(files: Record<string, string | Served> = {}): Promise<TestSite> {
  signerScript ??= bundle("rig/browser/test-signer.ts");
  return serveSite({ ...embeddedFiles(), "/signer.js": await signerScript, ...files });
}

export interface AppOptions {
  /** Gives the page `signer`, a `testSigner` of this key. */
  as?: Author;
  guest?: boolean;
  relays?: string[];
  budget?: number;
  /** As in a browser that has none. */
  withoutSharedWorker?: boolean;
  /** Where the site serves the package. */
  folder?: string;
}

export const secretOf = ({ secret }: Author): string => Buffer.from(secret).toString("hex");

/** Opens Larder in the page, and makes it the `db` of `inPage`. The extension's provider stays as `extension`. */
export function openLarderIn(
  tab: Tab,
  { as, folder = "/nostr-larder", withoutSharedWorker, ...options }: AppOptions = {},
) {
  return inPage(
    tab,
    `if (withoutSharedWorker) window.SharedWorker = undefined;
     window.testSigner = (await import("/signer.js")).testSigner;
     window.signer = secret && testSigner(secret);
     window.openLarder = (await import(folder + "/embedded.js")).openLarder;
     window.extension ??= db;
     window.nostrdb = openLarder({ ...options, ...(signer && { signer }) });`,
    { secret: as && secretOf(as), folder, withoutSharedWorker, options },
  );
}

export async function openApp(visitor: Visitor, site: TestSite, options?: AppOptions): Promise<Tab> {
  const tab = await visitor.open(site.origin);
  await openLarderIn(tab, options);
  return tab;
}

export interface Site {
  origin: string;
  open(options?: AppOptions): Promise<Tab>;
}

/**
 * Gives a test file one visitor, and makes sites that last for one test, each with storage of its own. The tabs that a
 * test leaves open serve the next, since a new tab costs twice as much as a new page, or more.
 */
export function setUpSites(): (files?: Record<string, string | Served>, host?: string) => Promise<Site> {
  const spares: Tab[] = [];
  let visitor: Visitor;
  beforeAll(async () => void (visitor = await startVisitor()));
  afterAll(() => visitor.close());

  async function visit(url: string): Promise<Tab> {
    const tab = spares.shift();
    return tab ? tab.goto(url).then(() => tab) : visitor.open(url);
  }

  /** Its engine must not go on calling a port that a later test's relay may get. A closed tab fails, and is dropped. */
  const setAside = (tab: Tab) =>
    tab.evaluate("void window.nostrdb?.close()").then(
      () => void spares.push(tab),
      () => {},
    );

  return async (files, host = "127.0.0.1") => {
    const served = await serveApp(files);
    const origin = served.origin.replace("127.0.0.1", host);
    const tabs: Tab[] = [];
    onTestFinished(async () => {
      for (const tab of tabs) await setAside(tab);
      await served.close();
    });
    return {
      origin,
      async open(options) {
        const tab = await visit(origin);
        tabs.push(tab);
        await openLarderIn(tab, options);
        return tab;
      },
    };
  };
}
