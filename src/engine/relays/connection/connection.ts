/**
 * One WebSocket to one relay. It routes incoming frames to their requests, and limits how much work a relay can cause.
 */
import type { Clock, Platform, Socket, Teardown } from "../../platform/contract.ts";
import { createListeners } from "../../platform/listeners.ts";
import { Failure } from "../messages/failure.ts";
import type { Health } from "../status/health.ts";
import type { RelayInfo } from "../status/info.ts";
import { complaintOf, UNREACHABLE, wordsOf } from "../messages/reasons.ts";
import { createSlots, type Slots } from "./slots.ts";
import { createReadWriteLock, type ReadWriteLock } from "./read-write-lock.ts";

export type Frame = [type: string, ...rest: unknown[]];

/** Gets a frame and the length of its text. */
export type FrameHandler = (frame: Frame, chars: number) => void;

export interface Connection {
  url: string;
  clock: Clock;
  /** Resolves when frames may be sent. Rejects with a `Failure`. */
  ready: Promise<void>;
  isOpen: boolean;
  /** Why it has closed. */
  failure?: Failure;
  /** The number of frames that have come. */
  heard: number;
  /** `isDemand` if it came in answer to a request, and not as the relay's greeting. */
  challenge?: { text: string; isDemand: boolean };
  /** The most verified events that the relay has sent for one filter. Its result cap is at least this. */
  largestPage: number;
  /** Nothing should be sent to the relay for now. */
  isCoolingDown(): boolean;
  info(): RelayInfo;
  learn(shown: RelayInfo): void;
  /** Resolves when the relay's NIP-11 document has been fetched, or could not be. */
  informed: Promise<void>;
  subscriptions: Slots;
  writes: Slots;
  requestLock: ReadWriteLock;
  /** How many subscriptions may be open at once. */
  room(): number;
  /** The relay said that it has too many subscriptions. */
  shrink(): void;
  nextId(): string;
  send(frame: Frame): void;
  /** The route is the id of a subscription or an event, or else `NOTICE` or `AUTH`. */
  listen(route: string, handler: FrameHandler): Teardown;
  /** Keeps the connection from being closed as idle, until the result is called. */
  hold(): Teardown;
  isIdle(): boolean;
  /** Closes it as soon as nothing holds it, unless a new request comes first. */
  closeWhenIdle(): void;
  /** Counts a frame that does not answer a read. Too many of them close the connection. */
  charge(): void;
  /** Reports something wrong that the relay sent. */
  blame(detail: string): void;
  close(failure: Failure): void;
  onClose(listener: (failure: Failure) => void): Teardown;
}

const CONNECT_MS = 10_000;
/** nostream drops frames until it has sent its challenge. Older versions send none, so the wait for it is short. */
const GREETING_MS = 300;
const IDLE_MS = 20_000;
/** Holds the largest event that the store takes, however it is escaped. */
const FRAME_CHARS = 8 * 1024 * 1024;
const [UNASKED_FRAMES, UNASKED_WINDOW_MS] = [10_000, 30_000];
/**
 * Most relays allow 20 or more, and some silently drop the oldest beyond that. Fewer are used until NIP-11 has been
 * read.
 */
const [MOST_SUBSCRIPTIONS, FIRST_SUBSCRIPTIONS, FEWEST_SUBSCRIPTIONS] = [16, 4, 2];
const MOST_WRITES = 32;

function parseFrame(data: unknown): Frame | undefined {
  if (typeof data !== "string" || data.length > FRAME_CHARS) return undefined;
  try {
    const frame: unknown = JSON.parse(data);
    return Array.isArray(frame) && typeof frame[0] === "string" && typeof frame[1] === "string"
      ? (frame as Frame)
      : undefined;
  } catch {
    return undefined;
  }
}

/** `onIdle` runs whenever the connection is no longer in use, whether it stays open or not. */
export function openConnection(platform: Platform, health: Health, url: string, onIdle: () => void): Connection {
  const { clock } = platform;
  const routes = new Map<string, Set<FrameHandler>>();
  const closings = createListeners<[Failure]>();
  let socket: Socket | undefined;
  let [holders, ids, ceiling, isInformed] = [0, 0, MOST_SUBSCRIPTIONS, false];
  let [hasAnswered, hasDroppedFrames, isUnwanted] = [false, false, false];
  let unasked = { since: clock.now(), frames: 0 };
  let cancelIdle: Teardown | undefined;
  let onReady!: () => void;

  const unreachable = (): Failure => new Failure("unreachable", UNREACHABLE);
  const closeAsIdle = (): void => connection.close(new Failure("cancelled", "The connection was idle."));
  let cancelDial = clock.after(CONNECT_MS, () => connection.close(unreachable()));

  function room(): number {
    const declared = connection.info().subscriptions ?? (isInformed ? ceiling : FIRST_SUBSCRIPTIONS);
    return Math.max(FEWEST_SUBSCRIPTIONS, Math.min(ceiling, declared));
  }

  function noticed(words: string): void {
    health.noticed(url, words);
    const type = complaintOf(words)?.type;
    if (type === "rate-limited") hasDroppedFrames = true;
    if (type !== "too-many-subscriptions") return;
    // nostream's rate limit drops a CLOSE like any frame, and only a new socket ends that subscription.
    if (hasDroppedFrames) connection.close(new Failure("dropped", words));
    else connection.shrink();
  }

  function receive(data: unknown): void {
    if (connection.heard++ === 0) onReady();
    const frame = parseFrame(data);
    if (!frame) return connection.blame("The relay sent a malformed frame.");
    const [type, first] = frame as [string, string];
    const isGeneral = type === "NOTICE" || type === "AUTH";
    if (type === "AUTH" && first !== connection.challenge?.text) {
      connection.challenge = { text: first, isDemand: hasAnswered };
    }
    if (type === "NOTICE") noticed(wordsOf(first));
    hasAnswered ||= !isGeneral;
    const handlers = routes.get(isGeneral ? type : first);
    if (isGeneral || !handlers) connection.charge();
    for (const handler of handlers ?? []) handler(frame, (data as string).length);
  }

  const connection: Connection = {
    url,
    clock,
    ready: new Promise((resolve, reject) => {
      onReady = resolve;
      closings.add(reject);
    }),
    isOpen: false,
    heard: 0,
    largestPage: 0,
    isCoolingDown: () => health.isCoolingDown(url),
    info: () => health.of(url).info,
    learn: (shown) => health.learn(url, shown),
    informed: health.refreshInfo(url).then(() => {
      isInformed = true;
      connection.subscriptions.admit();
    }),
    subscriptions: createSlots(room),
    writes: createSlots(() => MOST_WRITES),
    requestLock: createReadWriteLock(),
    room,
    shrink() {
      ceiling = Math.min(ceiling, Math.floor(connection.subscriptions.taken() / 2));
    },
    nextId: () => `l${ids++}`,
    send(frame) {
      if (connection.isOpen) socket!.send(JSON.stringify(frame));
    },
    listen(route, handler) {
      const handlers = routes.get(route) ?? new Set();
      routes.set(route, handlers.add(handler));
      return () => {
        if (handlers.delete(handler) && handlers.size === 0) routes.delete(route);
      };
    },
    hold() {
      let held = true;
      holders++;
      isUnwanted = false;
      cancelIdle?.();
      return () => {
        if (!held) return;
        held = false;
        if (--holders > 0 || connection.failure) return;
        if (isUnwanted) return closeAsIdle();
        cancelIdle = clock.after(IDLE_MS, closeAsIdle);
        onIdle();
      };
    },
    isIdle: () => holders === 0,
    closeWhenIdle() {
      isUnwanted = true;
      if (holders === 0) closeAsIdle();
    },
    charge() {
      if (clock.now() - unasked.since > UNASKED_WINDOW_MS) unasked = { since: clock.now(), frames: 0 };
      if (++unasked.frames > UNASKED_FRAMES) connection.close(new Failure("misbehaving", "The relay sent a flood."));
    },
    blame(detail) {
      health.failed(url, "misbehaving", detail);
      connection.charge();
    },
    close(failure) {
      if (connection.failure) return;
      connection.failure = failure;
      connection.isOpen = false;
      cancelDial();
      cancelIdle?.();
      if (socket) socket.onopen = socket.onmessage = socket.onclose = null;
      socket?.close();
      const { kind, message } = failure;
      if (kind === "unreachable" || kind === "timeout" || kind === "misbehaving") health.failed(url, kind, message);
      platform.notify("relays");
      closings.emit(failure);
      onIdle();
    },
    onClose: closings.add,
  };
  connection.ready.catch(() => {});

  try {
    socket = platform.openSocket(url);
    socket.onopen = (): void => {
      cancelDial();
      connection.isOpen = true;
      if (connection.info().program === "nostream") cancelDial = clock.after(GREETING_MS, onReady);
      else onReady();
      health.worked(url, "connect");
    };
    socket.onmessage = ({ data }): void => receive(data);
    socket.onclose = (): void =>
      connection.close(connection.isOpen ? new Failure("dropped", "The relay closed the connection.") : unreachable());
  } catch {
    // Browsers throw at once for some addresses, such as those of blocked ports.
    connection.close(unreachable());
  }
  return connection;
}
