/** Checks candidate events: shape, size, id and signature, the last only once for all copies of an event. */
import type { AddResult, NostrEvent } from "../../../shared/api.ts";
import type { Verifiers } from "../../platform/contract.ts";
import type { TimeSlice } from "../../platform/time-slice.ts";
import { claimsOf, hasRightId } from "../../protocol/authenticity.ts";
import { parseEvent } from "../../protocol/event.ts";
import { pack } from "../../protocol/packed.ts";
import { wordsOf } from "../../protocol/search.ts";
import { CLAIM_BYTES, type Signatures } from "../../protocol/signature.ts";
import { sizeOf, type Hit } from "../index/segment.ts";
import type { Hash } from "../index/terms.ts";
import type { Locks } from "../locking.ts";
import { findByKeys } from "../read/lookup.ts";
import { snapshotOf } from "../read/snapshot.ts";
import { createRecent } from "../recent.ts";
import type { Arrival } from "./admit.ts";
import type { Checked } from "./change.ts";

export type Authentic = Pick<Arrival, "event" | "size" | "checked">;

/** The authentic event, or the refusal. */
export type Outcome = Authentic | AddResult;

/** Resolves when this thread's share of the work is done. Other threads may still be at the signatures then. */
export type Check = (candidates: unknown[]) => Promise<{ outcomes: Promise<Outcome[]> }>;

/** A signature's place in a batch of checks. */
interface Verdict {
  sig: string;
  batch: Promise<boolean[]>;
  index: number;
}

const VERIFY_STEP = 250;
const REMEMBERED = 5000;
/** Fewer than this are checked here, rather than behind a flood in a verifier's queue. */
const FEWEST_SENT_OUT = 16;

const invalid = (why: string): AddResult => ({ ok: false, reason: `invalid: ${why}` });
const TOO_LARGE = invalid("the event is over 1 MiB");

function shapeOf(candidate: unknown): NostrEvent | AddResult {
  // The provider sends this word in place of an event that is too long to be worth sending.
  if (candidate === "too large") return TOO_LARGE;
  const event = parseEvent(candidate);
  return typeof event === "string" ? invalid(event) : event;
}

/** Checks everything but the signature, which an exact copy of a stored event does not need. */
function inspect(event: NostrEvent, copy: Hit | undefined, hash: Hash): [Outcome, needsSignature?: boolean] {
  const json = JSON.stringify(event);
  const fingerprint = hash(json);
  const isCopy = copy !== undefined && copy.block.print[copy.row] === fingerprint;
  const packing = isCopy ? undefined : pack(event, json);
  if (!isCopy && !packing) return [TOO_LARGE];
  if (!isCopy && !hasRightId(event)) return [invalid("the id is not the hash of the event")];
  let made: Checked | undefined;
  const checked = (): Checked => (made ??= { ...(packing ?? pack(event)!), fingerprint, words: wordsOf(event) });
  return [{ event, size: packing?.size ?? sizeOf(copy!), checked }, !isCopy];
}

export function createVerification(
  locks: Locks,
  signatures: Signatures,
  verifiers: Verifiers,
): { check: Check; verify(events: NostrEvent[]): Promise<boolean[]> } {
  /** What `verify` found, for as long as its caller holds the object. */
  const verified = new WeakMap<object, Outcome>();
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

  const check: Check = async (candidates) => {
    const known = candidates.map((candidate) => verified.get(candidate as object));
    if (!known.includes(undefined)) return { outcomes: Promise.resolve(known as Outcome[]) };
    const shaped = candidates.map(shapeOf);
    const ids = shaped.flatMap((event) => ("id" in event ? event.id : []));
    const { snapshot, copies } = await locks.read(async (catalog) => {
      const snapshot = snapshotOf(catalog);
      return { snapshot, copies: await findByKeys(snapshot, ids) };
    });
    const { timeSlice } = snapshot;

    const unverified: NostrEvent[] = [];
    let begin!: (valid: Promise<boolean[]>) => void;
    const batch = new Promise<boolean[]>((resolve) => (begin = resolve));
    const inspected: [Outcome, Verdict?][] = [];
    for (const [i, event] of shaped.entries()) {
      const [outcome, needsSignature] = known[i]
        ? [known[i]]
        : "id" in event
          ? inspect(event, copies.get(event.id)?.[0], snapshot.catalog.hash)
          : [event];
      if (!needsSignature || "ok" in outcome) inspected.push([outcome]);
      else {
        const { id, sig } = outcome.event;
        if (verdicts.get(id)?.sig !== sig) verdicts.set(id, { sig, batch, index: unverified.push(outcome.event) - 1 });
        inspected.push([outcome, verdicts.get(id)]);
      }
      const pause = timeSlice();
      if (pause) await pause;
    }

    const claims = claimsOf(unverified);
    const sentOut = unverified.length >= FEWEST_SENT_OUT ? verifiers(claims, unverified.length) : undefined;
    begin(sentOut?.then((valid) => valid ?? verifyHere(claims, timeSlice)) ?? verifyHere(claims, timeSlice));
    batch.catch(verdicts.clear);
    if (!sentOut) await batch;

    async function conclude(): Promise<Outcome[]> {
      const outcomes: Outcome[] = [];
      for (const [outcome, verdict] of inspected) {
        const isValid = !verdict || (await verdict.batch)[verdict.index];
        outcomes.push(isValid ? outcome : invalid("the signature is wrong"));
        // Its words are found only now, so that a forgery costs little, and here, so that the writer's lock is not held.
        if (verdict && isValid) (outcome as Authentic).checked();
        const pause = timeSlice();
        if (pause) await pause;
      }
      return outcomes;
    }
    return { outcomes: conclude() };
  };

  async function verify(events: NostrEvent[]): Promise<boolean[]> {
    // Steps let this thread take a share of the signatures once the verifiers have enough to do.
    const steps: Promise<Outcome[]>[] = [];
    for (let from = 0; from < events.length; from += VERIFY_STEP) {
      steps.push((await check(events.slice(from, from + VERIFY_STEP))).outcomes);
    }
    return (await Promise.all(steps)).flat().map((outcome, i) => {
      if ("event" in outcome) verified.set(events[i]!, outcome);
      return "event" in outcome;
    });
  }

  return { check, verify };
}
