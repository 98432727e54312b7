/** A relay's protocol, and the ways in which relays fail, with no network and no timer but the given clock's. */
import type { Clock, Teardown } from "../../src/engine/platform/contract.ts";
import { parseEvent, tagValue } from "../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { isEphemeral } from "../../src/shared/kinds.ts";
import { breach, createRelayEvents, isSigned, matches, STRFRY_LIMITS, type RelayLimits } from "./events.ts";
import { negentropyResponder } from "./negentropy.ts";

export type Frame = [type: string, ...rest: unknown[]];

/** Set and unset these at any time. */
export interface Faults {
  /** Each frame from a client waits this long, in order. */
  delayMs?: number;
  /** These frames are lost: no effect, and no answer. `true` makes a relay that connects and says nothing. */
  swallow?: boolean | ((frame: Frame) => boolean);
  /** These frames from the relay are lost, such as an EOSE, or the OK of an event that was stored. */
  withhold?: (frame: Frame) => boolean;
  /** The connection breaks in place of these frames from a client. */
  dropOn?: (frame: Frame) => boolean;
  /** The reason with which it refuses an event. */
  refuse?: string | ((event: NostrEvent) => string | undefined);
  /** The reason with which it closes a request. */
  refuseReads?: string;
  /** What it allows only after NIP-42 AUTH. */
  auth?: "reads" | "writes" | "all";
  /** The reason with which it refuses AUTH. */
  refuseAuth?: string;
  /** Answers `OK true "duplicate:"` to an event of which it keeps a newer version, where strfry says `replaced:`. */
  duplicateForOlder?: boolean;
  /** Changes the stored results of a filter: to forge, to add strays or to flood. */
  results?: (found: NostrEvent[], filter: Filter) => unknown[];
}

export interface RelayOptions {
  limits?: Partial<RelayLimits>;
  faults?: Faults;
  /** Speaks NIP-77. */
  negentropy?: boolean;
  /** false serves no NIP-11 document. */
  info?: boolean;
  /** Ends stored results with a NIP-67 hint. */
  hints?: boolean;
  /** false skips the check of ids and signatures. */
  verify?: boolean;
}

export interface Peer {
  send(text: string): void;
  close(): void;
}

export interface RelayConnection {
  /** Who has authenticated on it. */
  pubkeys: string[];
  /** What the client sent on it. */
  frames: Frame[];
  subscriptions: Map<string, Filter[]>;
  open: boolean;
}

export interface RelayCore {
  faults: Faults;
  limits: RelayLimits;
  /** The text of every frame that it received, in order. */
  frames: string[];
  /** Every connection that it has had. */
  connections: RelayConnection[];
  /** Payload bytes, as the relay sees them. */
  bytes: { received: number; sent: number };
  /** The NIP-11 document. */
  info(): object | null;
  /** Stores events without any check, and sends them to subscribers. */
  add(...events: NostrEvent[]): void;
  /** Stored matches, newest first, past any cap. */
  events(filter?: Filter): NostrEvent[];
  forget(filter?: Filter): void;
  /** Sends any text to every client: a NOTICE, or a malformed frame. */
  sendRaw(text: string): void;
  /** Breaks every connection. */
  drop(): void;
  /** Holds back what clients send until the result is called. */
  stall(): Teardown;
  /** For a transport: takes on a client. */
  accept(peer: Peer): { receive(text: string): void; closed(): void };
}

interface Client extends RelayConnection {
  peer: Peer;
  challenge: string;
  reconciling: Map<string, (message: string) => string>;
  /** Frames that have come and wait for their time. */
  inbox: { due: number; text: string }[];
}

export function createRelayCore(clock: Clock, options: RelayOptions = {}): RelayCore {
  const seconds = (): number => Math.floor(clock.now() / 1000);
  const held = createRelayEvents(seconds);
  const clients: Client[] = [];
  const connected = (): Client[] => clients.filter((client) => client.open);
  let stalls = 0;

  function sendText(client: Client, text: string): void {
    if (!client.open) return;
    core.bytes.sent += Buffer.byteLength(text);
    client.peer.send(text);
  }

  function send(client: Client, ...frame: Frame): void {
    if (!core.faults.withhold?.(frame)) sendText(client, JSON.stringify(frame));
  }

  function disconnect(client: Client): void {
    client.open = false;
    client.peer.close();
  }

  function store(event: NostrEvent): [boolean, string] {
    const verdict = isEphemeral(event.kind) ? ([true, ""] as [boolean, string]) : held.put(event);
    if (verdict[1] !== "") return verdict;
    for (const client of connected()) {
      for (const [id, filters] of client.subscriptions) {
        if (filters.some((filter) => matches(filter, event))) send(client, "EVENT", id, event);
      }
    }
    return verdict;
  }

  function authRefusal(client: Client, action: "reads" | "writes"): string | undefined {
    if (client.pubkeys.length > 0 || (core.faults.auth !== action && core.faults.auth !== "all")) return undefined;
    send(client, "AUTH", client.challenge);
    return "auth-required: please authenticate";
  }

  function write(client: Client, candidate: unknown): [boolean, string] {
    const event = parseEvent(candidate);
    if (typeof event === "string") return [false, `invalid: ${event}`];
    const { refuse, duplicateForOlder } = core.faults;
    const refusal =
      authRefusal(client, "writes") ??
      (typeof refuse === "function" ? refuse(event) : refuse) ??
      breach(event, core.limits, seconds()) ??
      (options.verify === false || isSigned(event) ? undefined : "invalid: bad signature");
    if (refusal !== undefined) return [false, refusal];
    const verdict = store(event);
    return duplicateForOlder && verdict[1].startsWith("replaced:") ? [true, "duplicate: have this event"] : verdict;
  }

  function authenticate(client: Client, candidate: unknown): [boolean, string] {
    const event = parseEvent(candidate);
    if (core.faults.refuseAuth) return [false, core.faults.refuseAuth];
    if (typeof event === "string" || (options.verify !== false && !isSigned(event))) return [false, "invalid: forged"];
    const fits = event.kind === 22242 && tagValue(event, "challenge") === client.challenge && tagValue(event, "relay");
    if (!fits || Math.abs(event.created_at - seconds()) > 600) return [false, "invalid: not this challenge's answer"];
    client.pubkeys.push(event.pubkey);
    return [true, ""];
  }

  function request(client: Client, id: string, filters: Filter[]): void {
    client.subscriptions.delete(id);
    const refusal = authRefusal(client, "reads") ?? core.faults.refuseReads;
    if (refusal) return send(client, "CLOSED", id, refusal);
    if (filters.length > core.limits.filters) return send(client, "NOTICE", "ERROR: bad req: arr too big");
    if (client.subscriptions.size >= core.limits.subscriptions)
      return send(client, "NOTICE", "ERROR: too many concurrent REQs");
    let more = false;
    for (const filter of filters) {
      const limit = Math.min(filter.limit ?? Infinity, core.limits.results);
      const found = held.find({ ...filter, limit: limit + 1 });
      more ||= found.splice(limit).length > 0;
      for (const event of core.faults.results?.(found, filter) ?? found) send(client, "EVENT", id, event);
    }
    client.subscriptions.set(id, filters);
    send(client, "EOSE", id, ...(options.hints ? [[more ? "more" : "finish"]] : []));
  }

  function reconcile(client: Client, [type, id, ...rest]: [string, string, ...unknown[]]): void {
    if (type === "NEG-CLOSE") return void client.reconciling.delete(id);
    const refusal = authRefusal(client, "reads") ?? core.faults.refuseReads;
    if (refusal) return send(client, "NEG-ERR", id, refusal);
    if (type === "NEG-OPEN") client.reconciling.set(id, negentropyResponder(held.find(rest[0] as Filter)));
    const respond = client.reconciling.get(id);
    if (respond) send(client, "NEG-MSG", id, respond(rest.at(-1) as string));
    else send(client, "NEG-ERR", id, "closed: unknown subscription");
  }

  function handle(client: Client, text: string): void {
    const frame = JSON.parse(text) as Frame;
    const [type, first, ...rest] = frame;
    const { swallow, dropOn } = core.faults;
    if (Buffer.byteLength(text) > core.limits.frameBytes || dropOn?.(frame)) return disconnect(client);
    if (typeof swallow === "function" ? swallow(frame) : swallow) return;
    if (type === "EVENT") send(client, "OK", (first as NostrEvent).id, ...write(client, first));
    else if (type === "AUTH") send(client, "OK", (first as NostrEvent).id, ...authenticate(client, first));
    else if (type === "REQ") request(client, first as string, rest as Filter[]);
    else if (type === "CLOSE") client.subscriptions.delete(first as string);
    else if (type.startsWith("NEG-") && options.negentropy) reconcile(client, [type, first as string, ...rest]);
    else send(client, "NOTICE", "ERROR: bad msg: unknown cmd");
  }

  /** Handles the frames at the head of the inbox that are due by `time`. */
  function work(client: Client, time = clock.now()): void {
    while (stalls === 0 && client.open && client.inbox[0] && client.inbox[0].due <= time) {
      handle(client, client.inbox.shift()!.text);
    }
  }

  const core: RelayCore = {
    faults: { ...options.faults },
    limits: { ...STRFRY_LIMITS, ...options.limits },
    frames: [],
    connections: clients,
    bytes: { received: 0, sent: 0 },
    info: () =>
      options.info === false
        ? null
        : {
            supported_nips: [1, 9, 11, 40, 42, ...(options.negentropy ? [77] : [])],
            limitation: {
              max_limit: core.limits.results,
              max_message_length: core.limits.frameBytes,
              max_subscriptions: core.limits.subscriptions,
            },
          },
    add: (...events) => events.forEach(store),
    events: (filter = {}) => held.find(filter),
    forget: (filter = {}) => held.forget(filter),
    sendRaw: (text) => connected().forEach((client) => sendText(client, text)),
    drop: () => connected().forEach(disconnect),
    stall() {
      let holding = true;
      stalls++;
      return () => {
        if (holding) stalls--;
        holding = false;
        for (const client of connected()) work(client);
      };
    },
    accept(peer) {
      const client: Client = {
        peer,
        challenge: `challenge-${clients.length}`,
        pubkeys: [],
        frames: [],
        subscriptions: new Map(),
        reconciling: new Map(),
        inbox: [],
        open: true,
      };
      clients.push(client);
      return {
        receive(text) {
          core.frames.push(text);
          core.bytes.received += Buffer.byteLength(text);
          client.frames.push(JSON.parse(text) as Frame);
          const { delayMs = 0 } = core.faults;
          const due = clock.now() + delayMs;
          client.inbox.push({ due, text });
          if (delayMs > 0) clock.after(delayMs, () => work(client, Math.max(due, clock.now())));
          else work(client);
        },
        closed: () => void (client.open = false),
      };
    },
  };
  return core;
}
