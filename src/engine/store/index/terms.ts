/** The terms under which the index lists an event. */
import type { NostrEvent } from "../../../shared/api.ts";
import { addressOf } from "../../protocol/event.ts";

export type Seed = [number, number];

/**
 * Turns text into 53 bits. Each store has a secret random seed, so nobody can prepare a collision, and chance gives
 * one in under a billion lookups of a million events.
 */
export type Hash = (text: string) => number;

export function createHash([first, second]: Seed): Hash {
  return (text) => {
    let a = first;
    let b = second ^ text.length;
    for (let i = 0; i < text.length; i++) {
      a = Math.imul(a ^ text.charCodeAt(i), 0x9e3779b1);
      a = ((a << 15) | (a >>> 17)) ^ b;
      b = (Math.imul(b, 0x85ebca6b) + a) | 0;
    }
    a = Math.imul(a ^ (b >>> 15), 0xc2b2ae35);
    b = Math.imul(b ^ (a >>> 13), 0x27d4eb2f);
    a ^= b >>> 16;
    return (b >>> 11) * 2 ** 32 + (a >>> 0);
  };
}

/** The length of the tag's name keeps `["ab", "c"]` apart from `["a", "bc"]`. */
export const tagTerm = (name: string, value: string): string => `${name.length}:${name}${value}`;

export function tagTerms({ tags }: NostrEvent): string[] {
  const terms: string[] = [];
  for (const tag of tags) if (tag.length > 1) terms.push(tagTerm(tag[0]!, tag[1]!));
  return terms;
}

/** The keys under which one stored event is found: its id, and its address if it has one. */
export function keyTerms(event: NostrEvent): string[] {
  const address = addressOf(event);
  return address ? [event.id, address] : [event.id];
}
