import type { Scope } from "../../shared/dashboard/sites.ts";
import { LarderError, type ErrorName } from "../../shared/errors.ts";
import type { Teardown } from "../platform/contract.ts";
import type { PackedEvent } from "../protocol/packed.ts";
import type { Viewer } from "../store/contract.ts";
import type { Visitor } from "./contract.ts";

/** A fragment of a JSON text: either a string, or stored events that stand for their comma-separated JSON. */
export type Fragment = string | PackedEvent[];
export type Json = string | Fragment[];

/** Where a stream's batches go. */
export interface StreamSink {
  send(json: Json): void;
  fail(error: unknown): void;
  /** Ends the stream in the engine, and tells the page to reopen it from its cursor. */
  reopen(): void;
}

/** What the access check needs to know about a call. It is available before the arguments are parsed. */
export interface Gate {
  /** The grant that the call needs, if any. */
  scope?: Scope;
  /** The JSON result for a site without the grant. If this is missing, the call rejects with `PermissionDenied`. */
  blocked?: string;
  /** The call changes nothing, so it need not wait for a prompt that the user has left open. */
  isRead?: boolean;
  /** The call is answered locally and quickly, so its reply can share a frame with the calls that it arrived with. */
  isLocalRead?: boolean;
  isStream?: boolean;
  /** `run` gets a signal, which aborts when the page cancels the call or closes. */
  isCancellable?: boolean;
  /** Starts opening what the call will read, in parallel with the grant lookup. It reveals nothing to the page. */
  prepare?(): void;
}

/** A call whose arguments have been checked. Results are JSON text, so that stored events pass through unparsed. */
export type Plan = Gate &
  (
    | { run(visitor: Visitor, signal?: AbortSignal): Promise<Json> }
    | { stream(sink: StreamSink, visitor: Visitor): Promise<Teardown> }
  );

/** The work of a call on behalf of a site. */
export type ViewerCall = (viewer: Viewer, visitor: Visitor, signal?: AbortSignal) => Promise<Json>;

export interface Route {
  /**
   * Validates a call's arguments, and throws if they are invalid. No service is used until the returned plan is run.
   */
  (args: unknown[], visitor: Visitor, id: number): Plan;
  /**
   * Gives the gate for a long call, which is parsed only once it is allowed. The default requires the event store's
   * grant.
   */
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
