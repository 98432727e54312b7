/**
 * Leader election among a site's workers. A site has one worker for each tab if there is no SharedWorker, and otherwise
 * one for each build of the app. The leader runs the engine, and the others forward to it.
 *
 * A Web Lock passes leadership on as soon as a leader ends, and a leader that stops answering pings is replaced. If two
 * workers lead for a moment, one steps down. Until it does, the fencing tokens in `fencing.ts` keep it from writing.
 */
import { whenReleased, workerLock } from "../locks.ts";
import type { Hello } from "../messages.ts";
import { mostUnanswered, PING_MS, outranks, responseTo, type Leader, type Release } from "./election-rules.ts";

/** Every release must understand these names and messages. */
const CHANNEL = "larder:workers";
const LEADER_LOCK = "larder:leader";

type Announcement =
  { type: "ping" } | ({ type: "leader" } & Leader) | { type: "join"; leader: string; channel: string; hello: Hello };

/** Without Web Locks, a new worker waits this long to hear from a leader before it takes over. */
const LISTEN_MS = 100;

export interface Roles {
  lead(): void;
  /** Tells the leader that a follower's page wants to use the engine, and on which channel it listens. */
  joined(channel: string, hello: Hello): void;
  follow(join: (channel: string, hello: Hello) => void): void;
  /** The leader belongs to a newer release, whose protocol this worker's pages do not speak. */
  giveUp(): void;
  deposed(): void;
}

export function elect(id: string, release: Release, roles: Roles): void {
  const channel = new BroadcastChannel(CHANNEL);
  const announce = (message: Announcement): void => channel.postMessage(message);
  const queued = new AbortController();
  let own: Leader | undefined;
  let leader: Leader | undefined;
  let unanswered = 0;

  function lead(takeovers: number): void {
    if (own) return;
    own = { id, ...release, since: Date.now(), takeovers };
    clearInterval(pings);
    roles.lead();
    announce({ type: "leader", ...own });
  }

  async function leadWithLock(options: LockOptions, takeovers: number): Promise<void> {
    await navigator.locks.request(LEADER_LOCK, options, () => {
      // The queued request may be granted just as it is aborted.
      if (options.signal?.aborted) return undefined;
      lead(takeovers);
      return new Promise(() => {});
    });
  }

  function replaceLeader(takeovers: number): void {
    if (queued.signal.aborted) return;
    queued.abort();
    leadWithLock({ steal: true }, takeovers).catch(() => (own ? roles.deposed() : lead(takeovers)));
  }

  function hear(other: Leader): void {
    if (own) return outranks(own, other) ? announce({ type: "leader", ...own }) : roles.deposed();
    unanswered = 0;
    if (leader?.id === other.id) return;
    leader = other;
    // With Web Locks, the leader's lock passes to the next worker by itself.
    if (!navigator.locks) whenReleased(workerLock(other.id), queued.signal, () => leader === other && replaceLeader(0));
    const response = responseTo(other, release);
    if (response === "replace") replaceLeader(0);
    else if (response === "give up") roles.giveUp();
    else roles.follow((channel, hello) => announce({ type: "join", leader: other.id, channel, hello }));
  }

  const pings = setInterval(() => {
    const takeovers = leader?.takeovers ?? 0;
    if (unanswered > mostUnanswered(takeovers)) replaceLeader(takeovers + 1);
    // One answer reaches every worker, so a worker that has just heard from the leader skips its ping.
    else if (unanswered++ > 0) announce({ type: "ping" });
  }, PING_MS);

  channel.onmessage = ({ data }: MessageEvent<Announcement>): void => {
    if (data.type === "leader") hear(data);
    else if (own && data.type === "ping") announce({ type: "leader", ...own });
    else if (data.type === "join" && data.leader === id) roles.joined(data.channel, data.hello);
  };

  leadWithLock({ signal: queued.signal }, 0).catch(() => {
    if (queued.signal.aborted) return;
    if (own) roles.deposed();
    else setTimeout(() => leader ?? lead(0), LISTEN_MS);
  });
  announce({ type: "ping" });
}
