/** The parts of the worker that load on demand: fetching them ahead of time, and explaining why one did not load. */
import { LarderError } from "../../shared/errors.ts";
import type { Hello } from "../messages.ts";

/** The build's loader provides `preload`, and calls `loadFailed` for the error to throw. */
declare const hooks: { preload(): Promise<unknown>; loadFailed(url: string): Promise<Error> };

/** An app that names relays will soon need every part. Any other may never write, so its first screen comes first. */
const PRELOAD_MS = { withRelays: 300, without: 10_000 };

export function explainLoadFailures(): void {
  hooks.loadFailed = async (url): Promise<Error> => {
    const response = await fetch(url, { method: "HEAD", cache: "no-store" }).catch(() => undefined);
    // The hosts of single-page apps answer for a missing file with the app's HTML.
    const isGone = response?.ok
      ? /html/.test(response.headers.get("content-type")!)
      : response && response.status < 500;
    return isGone
      ? new LarderError("NewerVersion", `The site was updated, and no longer serves ${url}. Reload the page.`)
      : new LarderError("Offline", "A part of Larder could not be downloaded. Try again when online.");
  };
}

/** A tab may stay open through a deployment that removes the files, or lose its network. */
export function preloadSoon({ relays }: Hello): void {
  const delay = relays.length > 0 ? PRELOAD_MS.withRelays : PRELOAD_MS.without;
  setTimeout(() => void hooks.preload().catch(() => {}), delay);
}
