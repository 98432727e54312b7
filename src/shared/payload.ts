import { LarderError } from "./errors.ts";
import { LIMITS } from "./limits.ts";

function refuse(path: string, what: string): never {
  throw new LarderError("InvalidPayload", `${path.slice(0, 200)} is ${what}. Pass plain JSON values only.`);
}

export function payloadTooLarge(): never {
  throw new LarderError("PayloadTooLarge", "The payload is over 1 MiB of JSON. Split it over several categories.");
}

/**
 * The payload as JSON text. An object's `undefined` fields are dropped, since they read the same when they are missing.
 * Throws for anything else that would not come back from JSON as it went in.
 */
export function encodePayload(payload: unknown): string {
  const parents: unknown[] = [];
  let values = 0;

  function check(value: unknown, path: string): void {
    // Shared references can make a small object expand without bound, and each value takes a byte at least.
    if (++values > LIMITS.payloadBytes) payloadTooLarge();
    if (value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return;
    if (typeof value === "number" || value === undefined) refuse(path, String(value));
    if (typeof value !== "object") refuse(path, `a ${typeof value}`);
    if (parents.includes(value)) refuse(path, "part of a cycle");
    if (parents.length >= LIMITS.payloadDepth) refuse("payload", `over ${LIMITS.payloadDepth} levels deep`);
    parents.push(value);
    if (Array.isArray(value)) {
      for (let i = 0; i < value.length; i++) check(value[i], `${path}[${i}]`);
    } else {
      // Checks the length of the prototype chain, because a plain object from another frame has that frame's prototype.
      const prototype: unknown = Object.getPrototypeOf(value);
      if (prototype !== null && Object.getPrototypeOf(prototype) !== null) refuse(path, "an instance of a class");
      for (const [key, item] of Object.entries(value)) check(item === undefined ? null : item, `${path}.${key}`);
    }
    parents.pop();
  }

  check(payload, "payload");
  const json = JSON.stringify(payload);
  if (json.length > LIMITS.payloadBytes || new TextEncoder().encode(json).length > LIMITS.payloadBytes)
    payloadTooLarge();
  return json;
}
