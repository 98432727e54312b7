/** Checks candidate events: shape, size, id and signature, the last only once for all copies of an event. */
import type { AddResult, NostrEvent } from "../../../shared/api.ts";
import type { Verifiers } from "../../platform/contract.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { hasRightId, parseEvent } from "../../protocol/event.ts";
import { pack } from "../../protocol/packed.ts";
import { wordsOf } from "../../protocol/search.ts";
import { CLAIM_BYTES, claimsOf, type Signatures } from "../../protocol/signature.ts";
import type { Arrival } from "./admit.ts";
import type { View } from "../index/catalog.ts";
import type { Checked } from "./commit.ts";
import { createRecent } from "../recent.ts";
import { printOf } from "../index/segment.ts";
import { findNamed } from "../read/select.ts";

/** The authentic event, or the refusal. */
export type Outcome = Arrival | AddResult;

/** Resolves when this thread's share of the work is done. Other threads may still be at the signatures then. */
export type Check = (candidates: unknown[], view: View) => Promise<{ outcomes: Promise<Outcome[]> }>;

/** A signature's place in a batch of checks. */
interface Verdict {
  sig: string;
  batch: Promise<boolean[]>;
  index: number;
}

const REMEMBERED = 5000;
/** Fewer than this are checked here, rather than behind a flood in a verifier's queue. */
const FEWEST_SENT_OUT = 16;

const invalid = (why: string): AddResult => ({ ok: false, reason: `invalid: ${why}` });
const TOO_LARGE = invalid("the event is over 1 MiB");

/** Everything but the signature. `known` is true of an exact copy of a stored event. */
function inspect(candidate: unknown, view: View): AddResult | (Arrival & { known: boolean }) {
  // The provider sends this word in place of an event that is too long to be worth sending.
  if (candidate === "too large") return TOO_LARGE;
  const event = parseEvent(candidate);
  if (typeof event === "string") return invalid(event);
  const copy = findNamed(view, event.id);
  if (copy && copy.segment.print[copy.row] === printOf(event, view.hash)) {
    const checked = (): Checked => ({ event, ...pack(event)!, words: wordsOf(event) });
    return { event, size: copy.segment.size[copy.row]!, checked, known: true };
  }

  const packing = pack(event);
  if (!packing) return TOO_LARGE;
  if (!hasRightId(event)) return invalid("the id is not the hash of the event");
  // Made here, where it is paced, and not in the writer.
  const made = { event, ...packing, words: wordsOf(event) };
  return { event, size: packing.size, checked: () => made, known: false };
}

export function createCheck(signatures: Signatures, verifiers: Verifiers): Check {
  /** By id, for events that may not be stored yet, or ever. The id has been checked, and fixes the key. */
  const verdicts = createRecent<string, Verdict>(REMEMBERED);

  async function verifyHere(claims: Uint8Array, timeSlice: TimeSlice): Promise<boolean[]> {
    const valid: boolean[] = [];
    for (let index = 0; index * CLAIM_BYTES < claims.length; index++) {
      valid.push((await signatures())(claims, index));
      await timeSlice();
    }
    return valid;
  }

  return async (candidates, view) => {
    const unverified: NostrEvent[] = [];
    let begin!: (valid: Promise<boolean[]>) => void;
    const batch = new Promise<boolean[]>((resolve) => (begin = resolve));
    const inspected: [Outcome, Verdict?][] = [];
    for (const candidate of candidates) {
      const outcome = inspect(candidate, view);
      if ("ok" in outcome || outcome.known) inspected.push([outcome]);
      else {
        const { id, sig } = outcome.event;
        if (verdicts.get(id)?.sig !== sig) verdicts.set(id, { sig, batch, index: unverified.push(outcome.event) - 1 });
        inspected.push([outcome, verdicts.get(id)]);
      }
      const pause = view.timeSlice();
      if (pause) await pause;
    }

    const claims = claimsOf(unverified);
    const sentOut = unverified.length >= FEWEST_SENT_OUT ? verifiers(claims, unverified.length) : undefined;
    begin(sentOut?.then((valid) => valid ?? verifyHere(claims, view.timeSlice)) ?? verifyHere(claims, view.timeSlice));
    batch.catch(verdicts.clear);
    if (!sentOut) await batch;

    async function conclude(): Promise<Outcome[]> {
      const outcomes: Outcome[] = [];
      for (const [outcome, verdict] of inspected) {
        outcomes.push(!verdict || (await verdict.batch)[verdict.index] ? outcome : invalid("the signature is wrong"));
      }
      return outcomes;
    }
    return { outcomes: conclude() };
  };
}
