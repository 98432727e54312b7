/** What a mirror asks each relay for. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import type { Filter } from "../../../shared/api.ts";
import type { MirrorChoices } from "../../../shared/dashboard/mirrors.ts";
import { LIST_VALUES, split } from "../../relays/messages/filters.ts";

export interface Job {
  /** Stays the same while the job asks for the same thing. */
  key: string;
  filter: Filter;
  /** Kinds that the filter matches and the user has not chosen. A filter cannot leave kinds out. */
  unwanted: number[];
  /** Its matches are the account's own events. */
  isOwn: boolean;
  /** Relays may show its matches only to the account itself. */
  isPrivate: boolean;
}

const DELETION = 5;
/** NIP-04, and NIP-17's seals, messages and gift wraps. */
const MESSAGES = [4, 13, 14, 15, 1059];
/** NIP-78, and the drafts and wallets that apps keep beside it. */
const APP_DATA = [78, 30078, 31234, 17375, 7375, 7376];
const PROFILE_AND_LISTS = [0, 3, 10000, 10001, 10002, 10003, 10015, 10030, 10050, 10063, 30000];
const NOTES = [1, 6, 16, 20, 21, 22, 1111, 30023];
/** Mentions are limited to these kinds. Otherwise every follower's follow list would match, through its `p` tag. */
export const MENTIONS = [...NOTES, 7, 9735, 9802];

/** The only personal events that an upload may send, and only if the mirror's choices include them. */
export const UPLOADABLE_PERSONAL = [...MESSAGES, ...APP_DATA, DELETION];

const DAY = 86_400;
const RECENT_DAYS = 30;
const MOST_FOLLOWS = 5000;
const GROUP = 250;

export function groupsOf<T>(items: T[], size = GROUP): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

function job(filter: Filter, { unwanted = [], isOwn = false, isPrivate = false }: Partial<Job> = {}): Job {
  const key = bytesToHex(sha256(utf8ToBytes(JSON.stringify([{ ...filter, since: 0 }, unwanted])))).slice(0, 16);
  return { key, filter, unwanted, isOwn, isPrivate };
}

/**
 * Lists are split to a size that common relays accept in one filter, since each job is one NIP-77 exchange or one paged
 * read with a checkpoint.
 */
const jobsFor = (filter: Filter, traits?: Partial<Job>): Job[] => split(filter, {})!.map((part) => job(part, traits));

/** Returns the jobs in order of priority. `now` is in Unix seconds. */
export function jobsOf(pubkey: string, choices: MirrorChoices, follows: string[], now: number): Job[] {
  const authors = [pubkey];
  const jobs: Job[] = [];
  const privateKinds = [...(choices.directMessages ? MESSAGES : []), ...(choices.appData ? APP_DATA : [])];
  // An upload needs this job to learn what the relay has.
  if (choices.own || choices.upload) {
    const unwanted = [...MESSAGES, ...APP_DATA].filter((kind) => !privateKinds.includes(kind));
    jobs.push(job({ authors }, { unwanted, isOwn: true }));
  }
  if (privateKinds.length > 0)
    jobs.push(...jobsFor({ authors, kinds: [...privateKinds, DELETION] }, { isPrivate: true }));
  if (choices.directMessages) jobs.push(...jobsFor({ "#p": authors, kinds: [4, 1059] }, { isPrivate: true }));

  const groups = groupsOf(follows.slice(0, MOST_FOLLOWS));
  for (const group of choices.own ? groups : []) {
    jobs.push(...jobsFor({ authors: group, kinds: PROFILE_AND_LISTS }));
    jobs.push(job({ authors: group, kinds: [DELETION], "#k": PROFILE_AND_LISTS.map(String) }));
  }
  if (choices.mentions) jobs.push(...jobsFor({ "#p": authors, kinds: MENTIONS }));
  const since = (Math.floor(now / DAY) - RECENT_DAYS) * DAY;
  for (const group of choices.followsNotes ? groups : []) {
    jobs.push(job({ authors: group, kinds: [...NOTES, DELETION], since }));
  }
  return jobs;
}

/** Jobs that find deletion requests for other people's events, which no job by author would bring. */
export const deletionJobs = (ids: string[]): Job[] =>
  groupsOf(ids, LIST_VALUES.tags).map((group) => job({ kinds: [DELETION], "#e": group }));
