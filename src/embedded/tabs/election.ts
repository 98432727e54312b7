/**
 * A site has one worker for each tab where there is no SharedWorker, and one for each build of the app where there is.
 * The one that holds a Web Lock leads: it runs the engine. A leader that stands still has the lock taken from it.
 */
import { hold } from "../locks.ts";
import type { Hello } from "../messages.ts";
import { mostUnanswered, PING_MS, stanceToward, type Release } from "./succession.ts";

/** Every release must understand these names and messages. */
const CHANNEL = "larder:workers";
const LEADER_LOCK = "larder:leader";
/** Followed by a worker's id, and held by it from the start of its term until it ends. */
const TERM_LOCK = "larder:term:";

type Announcement =
  | { type: "ping" }
  | ({ type: "leader"; id: string; takeovers: number } & Release)
  | { type: "join"; leader: string; channel: string; hello: Hello };

export interface Roles {
  /** `predecessors` are the ids of earlier leaders that still exist, and may wake. */
  lead(predecessors: Promise<string[]>): void;
  /** A page of another worker wants the engine, and listens on a channel. */
  joined(channel: string, hello: Hello): void;
  follow(join: (channel: string, hello: Hello) => void): void;
  /** The leader is of a newer release, which cannot serve this one's pages. */
  giveUp(): void;
  deposed(): void;
  failed(error: unknown): void;
}

async function beginTerm(id: string): Promise<string[]> {
  // Of two workers that begin together, at least one sees the other.
  await hold(TERM_LOCK + id);
  const { held = [] } = await navigator.locks.query();
  const ids = held.flatMap(({ name = "" }) => (name.startsWith(TERM_LOCK) ? name.slice(TERM_LOCK.length) : []));
  return ids.filter((other) => other !== id);
}

export function elect(id: string, release: Release, roles: Roles): void {
  const channel = new BroadcastChannel(CHANNEL);
  const announce = (message: Announcement): void => channel.postMessage(message);
  const queued = new AbortController();
  let isLeader = false;
  let leader: string | undefined;
  let takeovers = 0;
  let unanswered = 0;

  function request(options: LockOptions, takeoversThen: number): void {
    let isHeld = false;
    navigator.locks
      .request(LEADER_LOCK, options, () => {
        // The queued request, granted just as it was given up.
        if (options.signal?.aborted) return undefined;
        [isHeld, isLeader, takeovers] = [true, true, takeoversThen];
        clearInterval(pings);
        roles.lead(beginTerm(id));
        announce({ type: "leader", id, takeovers, ...release });
        return new Promise(() => {});
      })
      .catch((error: unknown) => (isHeld ? roles.deposed() : options.signal?.aborted || roles.failed(error)));
  }

  function replaceLeader(takeoversThen: number): void {
    if (queued.signal.aborted) return;
    queued.abort();
    request({ steal: true }, takeoversThen);
  }

  const pings = setInterval(() => {
    if (unanswered > mostUnanswered(takeovers)) replaceLeader(takeovers + 1);
    // One answer serves every worker, so one that has just heard it keeps quiet.
    else if (unanswered++ > 0) announce({ type: "ping" });
  }, PING_MS);

  channel.onmessage = ({ data }: MessageEvent<Announcement>): void => {
    if (isLeader) {
      if (data.type === "ping") announce({ type: "leader", id, takeovers, ...release });
      if (data.type === "join" && data.leader === id) roles.joined(data.channel, data.hello);
    } else if (data.type === "leader") {
      [unanswered, takeovers] = [0, data.takeovers];
      if (leader === data.id) return;
      leader = data.id;
      const stance = stanceToward(data, release);
      if (stance === "replace") replaceLeader(0);
      else if (stance === "give up") roles.giveUp();
      else roles.follow((channel, hello) => announce({ type: "join", leader: data.id, channel, hello }));
    }
  };

  request({ signal: queued.signal }, 0);
  announce({ type: "ping" });
}
