/** Copies the arguments of a call that has to wait, so that it is made with what they held when the app called. */
import { LIMITS } from "../../shared/limits.ts";

const EVENT_FIELDS = ["id", "pubkey", "created_at", "kind", "tags", "content", "sig"];

/** The calls that take events or filters, which may be instances of a library's classes. */
const TAKES_EVENTS = ["add", "addMany", "broadcast"];
const TAKES_FILTERS = ["query", "count", "remove", "load", "listen", "subscribe", "changes", "filters"];

/** Copies lists, dates and plain objects. Anything else stays as it is, for the call to accept or reject. */
function copy(value: unknown, copies = new Map<unknown, unknown>(), depth = 0): unknown {
  if (typeof value !== "object" || value === null || depth > LIMITS.payloadDepth) return value;
  if (value instanceof Date) return new Date(value);
  if (copies.has(value)) return copies.get(value);
  const isList = Array.isArray(value);
  if (!isList && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype)) return value;
  // Without a prototype, "__proto__" is a key like any other.
  const made = isList ? Object.assign([], { length: value.length }) : Object.create(null);
  copies.set(value, made);
  for (const [key, item] of Object.entries(value)) made[key] = copy(item, copies, depth + 1);
  return made;
}

function plainOf(name: string, value: unknown): unknown {
  if (Object.prototype.toString.call(value) !== "[object Object]") return value;
  const fields = value as Record<string, unknown>;
  if (TAKES_EVENTS.includes(name)) return Object.fromEntries(EVENT_FIELDS.map((field) => [field, fields[field]]));
  return TAKES_FILTERS.includes(name) ? { ...fields } : value;
}

function copyArgument(name: string, value: unknown, position: number): unknown {
  if (position === 0) {
    if (name === "setSigner") return value;
    return copy(Array.isArray(value) ? value.map((item) => plainOf(name, item)) : plainOf(name, value));
  }
  // `events.map(db.add)` passes the whole list with each event. The only third argument that can change is a date.
  if (position > 1) return value instanceof Date ? copy(value) : value;
  // Handlers and signers keep their identity, since their methods may use `this`.
  if (name === "subscribe" || name === "filters") return value;
  const made = copy(value);
  const { auth } = Object(value);
  return auth && made !== value && name !== "publish" && name !== "set" ? Object.assign(made!, { auth }) : made;
}

export const snapshot = (name: string, args: unknown[]): unknown[] =>
  args.map((value, position) => {
    try {
      return copyArgument(name, value, position);
    } catch {
      // A getter has thrown. The call reports that in its own way.
      return value;
    }
  });
