import type { Scope } from "../../shared/dashboard/sites.ts";
import { LarderError, type ErrorName } from "../../shared/errors.ts";
import type { Teardown } from "../platform/contract.ts";
import type { PackedEvent } from "../protocol/packed.ts";
import type { Viewer } from "../store/contract.ts";
import type { Visitor } from "./contract.ts";

/** A part of some JSON: text, or stored events, which stand for their JSON with commas between. */
export type Fragment = string | PackedEvent[];
export type Json = string | Fragment[];

/** Where a stream's batches go. */
export interface Outlet {
  send(json: Json): void;
  fail(error: unknown): void;
  /** Ends the stream here, and has the page open it again from where it stands. */
  reopen(): void;
}

/** What is known of a call before its arguments are parsed. */
export interface Gate {
  /** The grant that it needs, if any. */
  scope?: Scope;
  /** What a site without the grant gets. With none, the call rejects with `PermissionDenied`. */
  blocked?: string;
  /** It changes nothing, so it need not wait on a question that the user has left open. */
  isRead?: boolean;
  /** This device answers it, so soon that it can share a reply with the calls that it came with. */
  isLocalRead?: boolean;
  isStream?: boolean;
  /** `run` gets a signal, which aborts when the page cancels the call or goes away. */
  isCancellable?: boolean;
  /** Begins to open what the call will read, while its grant is looked up. It tells the page nothing. */
  prepare?(): void;
}

/** A call whose arguments have been checked. Results are JSON text, so that stored events pass through unparsed. */
export type Plan = Gate &
  (
    | { run(visitor: Visitor, signal?: AbortSignal): Promise<Json> }
    | { stream(outlet: Outlet, visitor: Visitor): Promise<Teardown> }
  );

/** The work of a call on behalf of a site. */
export type ViewerCall = (viewer: Viewer, visitor: Visitor, signal?: AbortSignal) => Promise<Json>;

export interface Route {
  /** Checks a call's arguments, and throws if they are wrong. It reaches no service until the plan is run. */
  (args: unknown[], visitor: Visitor, id: number): Plan;
  /** For a long call, which is parsed only once it is allowed. Without it, a long call needs the event store's grant. */
  gate?(first: unknown, visitor: Visitor): Gate;
}

export const EVENTS: Scope = { type: "events" };

/** Puts a route behind a gate, for short and long calls alike. */
export function gated(gate: NonNullable<Route["gate"]>, route: Route): Route {
  const check: Route = (args, visitor, id) => ({ ...gate(args[0], visitor), ...route(args, visitor, id) });
  return Object.assign(check, { gate });
}

export const json = async (result: Promise<unknown>): Promise<string> => JSON.stringify((await result) ?? null);

export function text(value: unknown, error: ErrorName, what: string): string {
  if (typeof value !== "string") throw new LarderError(error, `${what} must be a string.`);
  return value;
}

export function denied(): LarderError {
  return new LarderError("PermissionDenied", "The user has not allowed this. They can change that in Larder's popup.");
}

export function wholeNumber(value: unknown, what: string): number {
  if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
  throw new LarderError("InvalidFilter", `"${what}" must be a whole number, 0 or more.`);
}
