/** A relay's protocol, and the ways in which relays fail, with no network and no timer but the given clock's. */
import type { Clock } from "../../src/engine/platform/contract.ts";
import { parseEvent, tagValue } from "../../src/engine/protocol/event.ts";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { isEphemeral } from "../../src/shared/kinds.ts";
import type { Peer, RelayConnection, RelayCore, RelayOptions } from "./contract.ts";
import { isSigned, matches } from "./events.ts";
import { negentropyResponder } from "./negentropy.ts";
import type { Frame, RelayLimits, RelaySettings, Session, Verdict } from "./profiles/contract.ts";
import { limitsOf, profileOf } from "./profiles/profiles.ts";

export type * from "./contract.ts";
export type { Frame, RelayLimits, RelaySettings };
export { PROFILES, type ProfileName } from "./profiles/profiles.ts";

interface Client extends RelayConnection, Session {
  peer: Peer;
  challenge: string;
  reconciling: Map<string, { respond: (message: string) => string; usedAt: number }>;
  /** Frames that have come and wait for their time. */
  inbox: { due: number; frame: Frame; bytes: number; throttled?: true }[];
}

export function createRelayCore(clock: Clock, options: RelayOptions = {}): RelayCore {
  const seconds = (): number => Math.floor(clock.now() / 1000);
  const { settings = {}, hints = false } = options;
  const profile = profileOf(options.profile);
  const limits = { ...limitsOf(profile, settings), ...options.limits };
  const negentropy = options.negentropy ?? profile.negentropy;
  const program = profile.start({
    now: () => clock.now(),
    seconds,
    after: clock.after,
    limits,
    settings,
    negentropy,
    hints,
    sendResults,
    broadcast,
  });
  const clients: Client[] = [];
  const connected = (): Client[] => clients.filter((client) => client.open);
  let stalls = 0;

  function sendText(client: Client, text: string): void {
    if (!client.open) return;
    core.bytes.sent += Buffer.byteLength(text);
    client.peer.send(text);
  }

  function sendResults(session: Session, id: string, filter: Filter, found: NostrEvent[]): void {
    for (const event of core.faults.results?.(found, filter) ?? found) session.send("EVENT", id, event);
  }

  function broadcast(event: NostrEvent): number {
    let heard = 0;
    for (const client of connected()) {
      if (program.mayRead?.(client, event) === false) continue;
      for (const [id, filters] of client.subscriptions) {
        if (!filters.some((filter) => matches(filter, event))) continue;
        client.send("EVENT", id, event);
        heard++;
      }
    }
    return heard;
  }

  function authRefusal(client: Client, action: "reads" | "writes"): string | undefined {
    if (client.pubkeys.length > 0 || (core.faults.auth !== action && core.faults.auth !== "all")) return undefined;
    client.sendChallenge();
    return "auth-required: please authenticate";
  }

  function write(client: Client, candidate: unknown): Verdict {
    const event = parseEvent(candidate);
    if (typeof event === "string") return [false, `invalid: ${event}`];
    const { refuse, duplicateForOlder } = core.faults;
    const refusal =
      authRefusal(client, "writes") ??
      (typeof refuse === "function" ? refuse(event) : refuse) ??
      (options.verify === false || isSigned(event) ? undefined : "invalid: bad signature");
    const verdict: Verdict = refusal === undefined ? program.write(client, event) : [false, refusal];
    options.onWrite?.({
      event,
      address: client.address,
      reason: verdict[1],
      isHeld: core.events({ ids: [event.id] }).length > 0,
    });
    return duplicateForOlder && verdict[1].startsWith("replaced:") ? [true, "duplicate: have this event"] : verdict;
  }

  function authenticate(client: Client, candidate: unknown): Verdict {
    const event = parseEvent(candidate);
    if (core.faults.refuseAuth) return [false, core.faults.refuseAuth];
    if (typeof event === "string" || (options.verify !== false && !isSigned(event))) return [false, "invalid: forged"];
    const fits = event.kind === 22242 && tagValue(event, "challenge") === client.challenge && tagValue(event, "relay");
    const verdict = program.authenticate(client, event, !!fits && Math.abs(event.created_at - seconds()) <= 600);
    if (verdict[0]) client.pubkeys.push(event.pubkey);
    return verdict;
  }

  function request(client: Client, id: string, filters: Filter[]): void {
    const refusal = authRefusal(client, "reads") ?? core.faults.refuseReads;
    if (!refusal) return program.request(client, id, filters);
    client.subscriptions.delete(id);
    client.send("CLOSED", id, refusal);
  }

  function count(client: Client, id: string, filters: Filter[]): void {
    if (!program.count) return client.send("NOTICE", program.unknownCommand);
    const answer = authRefusal(client, "reads") ?? core.faults.refuseReads ?? program.count(client, filters);
    if (typeof answer === "string") client.send("CLOSED", id, answer);
    else client.send("COUNT", id, { count: answer });
  }

  function reconcile(client: Client, type: string, id: string, rest: unknown[]): void {
    const rules = negentropy && program.negentropy;
    if (!rules) return client.send("NOTICE", program.unknownCommand);
    if (type === "NEG-CLOSE") return void client.reconciling.delete(id);
    const refusal = authRefusal(client, "reads") ?? core.faults.refuseReads;
    if (refusal) return client.send(rules.errorLabel, id, refusal);
    if (type === "NEG-OPEN") {
      const set = rules.open(client, rest[0] as Filter);
      if (typeof set === "string") return client.send(rules.errorLabel, id, set);
      client.reconciling.set(id, { respond: negentropyResponder(set), usedAt: clock.now() });
    }
    const open = client.reconciling.get(id);
    if (!open || clock.now() - open.usedAt > rules.idleMs)
      return client.send(rules.errorLabel, id, rules.unknownSession);
    open.usedAt = clock.now();
    client.send("NEG-MSG", id, open.respond(rest.at(-1) as string));
  }

  function handle(client: Client, frame: Frame, bytes: number): void {
    const [type, first, ...rest] = frame;
    const { swallow, dropOn, writeDelayMs } = core.faults;
    if (dropOn?.(frame)) return client.close();
    if (!program.admit(client, frame, bytes) || (typeof swallow === "function" ? swallow(frame) : swallow)) return;
    const store = (): void => client.send("OK", (first as NostrEvent).id, ...write(client, first));
    if (type === "EVENT" && writeDelayMs) clock.after(writeDelayMs, store);
    else if (type === "EVENT") store();
    else if (type === "AUTH") client.send("OK", (first as NostrEvent).id, ...authenticate(client, first));
    else if (type === "REQ") request(client, first as string, rest as Filter[]);
    else if (type === "COUNT") count(client, first as string, rest as Filter[]);
    else if (type === "CLOSE") client.subscriptions.delete(first as string);
    else if (type.startsWith("NEG-")) reconcile(client, type, first as string, rest);
    else client.send("NOTICE", program.unknownCommand);
  }

  function workAt(client: Client, due: number): void {
    clock.after(due - clock.now(), () => work(client, Math.max(due, clock.now())));
  }

  /** Handles the frames at the head of the inbox that are due by `time`. */
  function work(client: Client, time = clock.now()): void {
    while (stalls === 0 && client.open && client.inbox[0] && client.inbox[0].due <= time) {
      const next = client.inbox[0];
      const wait = next.throttled ? 0 : (program.delay?.(client, next.frame) ?? 0);
      if (wait > 0) return workAt(client, Object.assign(next, { due: time + wait, throttled: true }).due);
      client.inbox.shift();
      handle(client, next.frame, next.bytes);
    }
  }

  const core: RelayCore = {
    faults: { ...options.faults },
    limits,
    frames: [],
    connections: clients,
    bytes: { received: 0, sent: 0 },
    info: () => (options.info === false ? null : program.info()),
    add(...events) {
      for (const event of events)
        if (isEphemeral(event.kind) || program.events.put(event) === "stored") broadcast(event);
    },
    events: (filter = {}) => program.events.find(filter),
    forget: (filter = {}) => program.events.forget(filter),
    sendRaw: (text) => connected().forEach((client) => sendText(client, text)),
    drop: () => connected().forEach((client) => client.close()),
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
        address: peer.address ?? "127.0.0.1",
        challenged: false,
        send(...frame) {
          if (!core.faults.withhold?.(frame)) sendText(client, JSON.stringify(frame));
        },
        sendChallenge() {
          client.challenged = true;
          client.send("AUTH", client.challenge);
        },
        close() {
          client.open = false;
          peer.close();
        },
      };
      clients.push(client);
      program.connect?.(client);
      return {
        receive(text) {
          const [frame, bytes] = [JSON.parse(text) as Frame, Buffer.byteLength(text)];
          core.frames.push(text);
          core.bytes.received += bytes;
          client.frames.push(frame);
          const { delayMs = 0 } = core.faults;
          const due = clock.now() + delayMs;
          client.inbox.push({ due, frame, bytes });
          if (delayMs > 0) workAt(client, due);
          else work(client);
        },
        closed: () => void (client.open = false),
      };
    },
  };
  return core;
}
