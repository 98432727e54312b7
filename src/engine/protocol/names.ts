import { LarderError } from "../../shared/errors.ts";

/** Relays treat a longer `d` tag as empty. */
const MOST_D_BYTES = 255;
/** The bytes that `{namespace}/{category}/v1` adds to the two names. */
const FRAME_BYTES = "//v1".length;

/** Matches the engine's internal name for a private or shared namespace, which contains that namespace's public key. */
export const DERIVED_NAMESPACE = /^derived:([0-9a-f]{64})$/;

const bytes = (name: string): number => new TextEncoder().encode(name).length;

function checkName(name: unknown, room: number, error: "InvalidNamespace" | "InvalidCategory", what: string): string {
  if (typeof name !== "string" || name === "" || name.includes("/") || !name.isWellFormed()) {
    throw new LarderError(error, `${what} must be a non-empty string without "/".`);
  }
  if (bytes(name) > room) throw new LarderError(error, `${what} must be at most ${room} bytes long here.`);
  return name;
}

/** Validates a namespace's name, which must leave room in the `d` tag for a category of one byte. */
export function parseNamespace(name: unknown): string {
  if (typeof name === "string" && DERIVED_NAMESPACE.test(name)) {
    throw new LarderError("InvalidNamespace", "Larder reserves this name for its own use. Choose another.");
  }
  return checkName(name, MOST_D_BYTES - FRAME_BYTES - 1, "InvalidNamespace", "A namespace");
}

/** Validates the name of a category or a map. */
export function parseCategory(namespace: string, name: unknown): string {
  return checkName(name, MOST_D_BYTES - FRAME_BYTES - bytes(namespace), "InvalidCategory", "A category or map name");
}

/** A site's own namespace: the host on default https, otherwise the origin with `://` written `_`. */
export function ownNamespace(origin: string): string {
  const { protocol, port, host } = new URL(origin);
  return protocol === "https:" && port === "" ? host : origin.replace("://", "_");
}
