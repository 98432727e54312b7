/** The pool's own check of ids and signatures, for events that do not go to the event store. */
import type { Platform } from "../../platform/contract.ts";
import { createTimeSlice } from "../../platform/time-slice.ts";
import { claimsOf, hasRightId } from "../../protocol/authenticity.ts";
import type { Signatures } from "../../protocol/signature.ts";
import type { Verify } from "../contract.ts";

export const FORGED = "The relay sent an event with a wrong id, signature or size.";
export const TOO_MANY_INVALID = "The relay sends too many invalid events.";

const REMEMBERED = 5000;

export function createVerify(platform: Platform, signatures: Signatures): Verify {
  /** By id, the signatures that were found valid, oldest first. The id of each copy is still checked. */
  const valid = new Map<string, string>();

  return async (events) => {
    if (events.length === 0) return [];
    const [isSigned, timeSlice] = [await signatures(), createTimeSlice(platform)];
    const verdicts: boolean[] = [];
    for (const event of events) {
      const isValid = hasRightId(event) && (valid.get(event.id) === event.sig || isSigned(claimsOf([event]), 0));
      if (isValid && valid.set(event.id, event.sig).size > REMEMBERED) valid.delete(valid.keys().next().value!);
      verdicts.push(isValid);
      const pause = timeSlice();
      if (pause) await pause;
    }
    return verdicts;
  };
}
