/** Carries a page's messages between its own worker and the leader, on a BroadcastChannel that only those two open. */
import { randomId } from "../../shared/random-id.ts";
import { whenReleased } from "../locks.ts";
import type { Bye, Hello, Server, ToEngine, ToPage } from "../messages.ts";

/** The follower's end. */
export function forwardTo(join: (channel: string, hello: Hello) => void): Server {
  return (hello, post) => {
    const channel = new BroadcastChannel(`larder:session:${randomId()}`);
    channel.onmessage = ({ data }: MessageEvent<ToPage>): void => post(data);
    join(channel.name, hello);
    return {
      receive: (message) => channel.postMessage(message),
      close() {
        channel.postMessage({ type: "bye" } satisfies Bye);
        channel.close();
      },
    };
  };
}

/** The leader's end. It stops sending once `signal` aborts. */
export function serveForwarded(server: Server, name: string, hello: Hello, signal: AbortSignal): void {
  const channel = new BroadcastChannel(name);
  const life = new AbortController();
  const session = server(hello, (message) => life.signal.aborted || signal.aborted || channel.postMessage(message));
  function close(): void {
    life.abort();
    session.close();
    channel.close();
  }
  channel.onmessage = ({ data }: MessageEvent<ToEngine | Bye>): void =>
    typeof data !== "string" && data.type === "bye" ? close() : session.receive(data);
  whenReleased(hello.lock, life.signal, close);
}
