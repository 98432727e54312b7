/**
 * Fetches the next page of a long read while the current one is being verified. The request is a guess from unverified
 * events, so its answer is used only if the verified events then lead to exactly the same request.
 */
import type { Filter } from "../../../shared/api.ts";
import type { JudgedPage, PageSource } from "./page-source.ts";

interface Request {
  key: string;
  page: Promise<JudgedPage>;
  /** Resolves only if the page is full. */
  guess: Promise<Filter>;
}

/** A smaller page is verified too quickly for this to pay. */
const LEAST_EVENTS = 250;

export function createReadAhead(source: PageSource): (filter: Filter, mayReadAhead: boolean) => Promise<JudgedPage> {
  let ahead: Request | undefined;

  function start(filter: Filter): Request {
    let onGuess!: (next: Filter) => void;
    const guess = new Promise<Filter>((resolve) => (onGuess = resolve));
    const page = source.ask(filter, (unverified, size) => {
      if (size < Math.max(LEAST_EVENTS, source.largestPage()) || unverified.length < size) return;
      const until = unverified.reduce((oldest, { created_at }) => Math.min(oldest, created_at), Infinity);
      if (until < unverified[0]!.created_at) onGuess({ ...filter, until });
    });
    return { key: JSON.stringify(filter), page, guess };
  }

  return (filter, mayReadAhead) => {
    const request = ahead?.key === JSON.stringify(filter) ? ahead : start(filter);
    ahead = undefined;
    if (mayReadAhead) void request.guess.then((next) => (ahead = start(next)));
    return request.page;
  };
}
