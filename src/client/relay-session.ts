/** The relay's side of NIP-01 and NIP-45, answered from the store. */
import type { Filter, NostrDB, NostrEvent } from "../shared/api.ts";
import { addOne } from "./cache/cache.ts";
import { followChanges } from "./changes.ts";

export interface RelaySession {
  receive(data: unknown): void;
  close(): void;
}

const reasonOf = ({ name, message }: Error): string => `${name === "InvalidFilter" ? "invalid" : "error"}: ${message}`;

function parseMessage(data: unknown): unknown[] {
  try {
    const message: unknown = JSON.parse(data as string);
    return Array.isArray(message) ? message : [];
  } catch {
    return [];
  }
}

export function createRelaySession(db: NostrDB, send: (...message: unknown[]) => void): RelaySession {
  const subscriptions = new Map<string, () => void>();

  function unsubscribe(id: string): void {
    subscriptions.get(id)?.();
    subscriptions.delete(id);
  }

  function subscribe(id: string, filters: Filter[]): void {
    unsubscribe(id);
    const stop = followChanges(db, filters, {
      change({ added }, first) {
        // The client may close the subscription from its handler, in the middle of a batch.
        const isOpen = (): boolean => subscriptions.get(id) === stop;
        for (const event of added) if (isOpen()) send("EVENT", id, event);
        if (first && isOpen()) send("EOSE", id);
      },
      end(error) {
        subscriptions.delete(id);
        send("CLOSED", id, error ? reasonOf(error) : "restricted: this site may not use the event store");
      },
    });
    subscriptions.set(id, stop);
  }

  function count(id: string, filters: Filter[]): void {
    db.count(filters).then(
      (count) => send("COUNT", id, { count }),
      (error: Error) => send("CLOSED", id, reasonOf(error)),
    );
  }

  function store(event: NostrEvent): void {
    addOne(db, event).then(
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
