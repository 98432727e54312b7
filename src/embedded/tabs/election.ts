/**
 * A site has one worker for each tab where there is no SharedWorker, and one for each build of the app where there is.
 * One of them leads: it runs the engine. A Web Lock passes the lead on at once when a leader ends. A leader that stands
 * still is replaced. Should two lead for a moment, one yields, and until then `fence.ts` keeps the data whole.
 */
import { whenReleased, workerLock } from "../locks.ts";
import type { Hello } from "../messages.ts";
import { mostUnanswered, PING_MS, prevails, stanceToward, type Leader, type Release } from "./succession.ts";

/** Every release must understand these names and messages. */
const CHANNEL = "larder:workers";
const LEADER_LOCK = "larder:leader";

type Announcement =
  { type: "ping" } | ({ type: "leader" } & Leader) | { type: "join"; leader: string; channel: string; hello: Hello };

/** Without Web Locks, a new worker listens this long for a leader. */
const LISTEN_MS = 100;

export interface Roles {
  lead(): void;
  /** A page of another worker wants the engine, and listens on a channel. */
  joined(channel: string, hello: Hello): void;
  follow(join: (channel: string, hello: Hello) => void): void;
  /** The leader is of a newer release, which cannot serve this one's pages. */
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
      // The queued request, granted just as it was given up.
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
    if (own) return prevails(own, other) ? announce({ type: "leader", ...own }) : roles.deposed();
    unanswered = 0;
    if (leader?.id === other.id) return;
    leader = other;
    // With Web Locks, the leader's lock passes to the next worker by itself.
    if (!navigator.locks) whenReleased(workerLock(other.id), queued.signal, () => leader === other && replaceLeader(0));
    const stance = stanceToward(other, release);
    if (stance === "replace") replaceLeader(0);
    else if (stance === "give up") roles.giveUp();
    else roles.follow((channel, hello) => announce({ type: "join", leader: other.id, channel, hello }));
  }

  const pings = setInterval(() => {
    const takeovers = leader?.takeovers ?? 0;
    if (unanswered > mostUnanswered(takeovers)) replaceLeader(takeovers + 1);
    // One answer serves every worker, so one that has just heard it keeps quiet.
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
