/** Carries a page's messages between its own worker and the leader, on a broadcast channel that only those two open. */
import { whenReleased } from "../locks.ts";
import type { Hello, Server, ToEngine, ToPage } from "../messages.ts";

/** The follower's end. */
export function forwardTo(join: (channel: string, hello: Hello) => void): Server {
  return (hello, post) => {
    const channel = new BroadcastChannel(`larder:session:${crypto.randomUUID()}`);
    channel.onmessage = ({ data }: MessageEvent<ToPage>): void => post(data);
    join(channel.name, hello);
    return { receive: (message) => channel.postMessage(message), close: () => channel.close() };
  };
}

/** The leader's end. */
export function serveForwarded(server: Server, name: string, hello: Hello, signal: AbortSignal): void {
  const channel = new BroadcastChannel(name);
  let isOpen = true;
  const session = server(hello, (message) => isOpen && !signal.aborted && channel.postMessage(message));
  channel.onmessage = ({ data }: MessageEvent<ToEngine>): void => session.receive(data);
  whenReleased(hello.lock, signal, () => {
    isOpen = false;
    session.close();
    channel.close();
  });
}
