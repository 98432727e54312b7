import type { Filter } from "../../shared/api.ts";
import { sourceUrl } from "../protocol/sources.ts";

/** Whether a relay's events can match the filter. `seenOn` only chooses among the user's relays, and never adds one. */
export const admits = ({ seenOn }: Filter, url: string): boolean =>
  !seenOn || seenOn.some((named) => sourceUrl(named) === sourceUrl(url));
