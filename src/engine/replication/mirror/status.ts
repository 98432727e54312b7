import type { MirrorRelayState, MirrorState } from "../../../shared/dashboard/mirrors.ts";

/** `relays` are those that the mirror may contact. `hasLost` says that events which it brought have left the store. */
export function statusOf(relays: MirrorRelayState[], hasLost: boolean): MirrorState["status"] {
  if (relays.some(({ running }) => running)) return "running";
  if (hasLost) return "incomplete";
  const current = relays.filter(({ error, lastSuccessAt }) => error === null && lastSuccessAt !== null);
  if (current.length > 0) return current.length === relays.length ? "up-to-date" : "incomplete";
  if (relays.some(({ refusals }) => refusals !== null)) return "incomplete";
  return relays.some(({ error }) => error !== null) ? "failed" : "waiting";
}
