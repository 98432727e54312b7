/** Implements a relay's side of NIP-01 and NIP-45 on top of the store. */
import type { AddResult, Filter, NostrEvent } from "../shared/api.ts";
import { followChanges } from "./changes.ts";
import { FINAL_WAIT_MS, overdueError, withDeadline } from "./deadline.ts";
import { addOne, type AnyProvider } from "./nip-db.ts";

export interface RelaySession {
  receive(data: unknown): void;
  close(): void;
}

const reasonOf = ({ name, message }: Error): string => `${name === "InvalidFilter" ? "invalid" : "error"}: ${message}`;

const UNASKED: AddResult = {
  ok: false,
  reason: "blocked: the user has not yet allowed this site to use the event store",
};
const KEPT_OUT: AddResult = { ok: false, reason: "blocked: the app keeps this event out of the store" };

function parseMessage(data: unknown): unknown[] {
  try {
    const message: unknown = JSON.parse(data as string);
    return Array.isArray(message) ? message : [];
  } catch {
    return [];
  }
}

export function createRelaySession(
  db: AnyProvider,
  keep: (event: NostrEvent) => boolean,
  send: (...message: unknown[]) => void,
): RelaySession {
  const subscriptions = new Map<string, () => void>();

  /** A stuck store is reported as an error, so that a client can tell it from an empty one. */
  async function answer<T>(call: () => Promise<T>, unasked: T): Promise<T> {
    const outcome = await withDeadline(db, call(), FINAL_WAIT_MS);
    if (outcome.skipped === "overdue") throw overdueError();
    return outcome.skipped ? unasked : outcome.value;
  }

  function unsubscribe(id: string): void {
    subscriptions.get(id)?.();
    subscriptions.delete(id);
  }

  function subscribe(id: string, filters: Filter[]): void {
    unsubscribe(id);
    let sentEose = false;
    function endStored(): void {
      if (!sentEose) send("EOSE", id);
      sentEose = true;
    }
    // The client may close the subscription from its handler, in the middle of a batch.
    const isOpen = (): boolean => subscriptions.get(id) === stop;
    let answered = (): void => {};
    const stop = followChanges(
      db,
      filters,
      ({ added }) => {
        answered();
        for (const event of added) if (isOpen()) send("EVENT", id, event);
        if (isOpen()) endStored();
      },
      (error) => {
        answered();
        subscriptions.delete(id);
        send("CLOSED", id, error ? reasonOf(error) : "restricted: this site may not use the event store");
      },
    );
    const stored = new Promise<void>((resolve) => (answered = resolve));
    void withDeadline(db, stored, FINAL_WAIT_MS).then(({ skipped }) => {
      if (!skipped || !isOpen()) return;
      // If the user then allows the site, the stored events are sent as live events.
      if (skipped === "unasked") return endStored();
      unsubscribe(id);
      send("CLOSED", id, reasonOf(overdueError()));
    });
    subscriptions.set(id, stop);
  }

  function count(id: string, filters: Filter[]): void {
    answer(() => db.count(filters), 0).then(
      (count) => send("COUNT", id, { count }),
      (error: Error) => send("CLOSED", id, reasonOf(error)),
    );
  }

  function store(event: NostrEvent): void {
    answer(async () => (keep(event) ? addOne(db, event) : KEPT_OUT), UNASKED).then(
      ({ ok, reason = "" }) => send("OK", event.id, ok, reason),
      (error: Error) => send("OK", event.id, false, reasonOf(error)),
    );
  }

  return {
    receive(data) {
      const [type, subject, ...filters] = parseMessage(data);
      if (type === "EVENT" && typeof (subject as NostrEvent | null)?.id === "string") store(subject as NostrEvent);
      else if (type === "REQ" && typeof subject === "string") subscribe(subject, filters as Filter[]);
      else if (type === "COUNT" && typeof subject === "string") count(subject, filters as Filter[]);
      else if (type === "CLOSE" && typeof subject === "string") unsubscribe(subject);
      else if (type === "NEG-OPEN") send("NEG-ERR", subject, "blocked: this relay has no NIP-77");
      else send("NOTICE", "invalid: send EVENT, REQ, COUNT or CLOSE, as NIP-01 writes them");
    },
    close() {
      for (const id of subscriptions.keys()) unsubscribe(id);
    },
  };
}
