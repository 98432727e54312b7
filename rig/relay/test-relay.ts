/** A relay on loopback that behaves as its profile's program, and fails on request. */
import { systemClock } from "../../src/engine/platform/clock.ts";
import { createRelayCore, type RelayCore, type RelayOptions } from "./core.ts";
import { serveRelay, type RelayServer } from "./server.ts";

export interface TestRelay extends RelayCore, RelayServer {
  close(): Promise<void>;
}

/** With no profile, as with strfry's, it refuses events over three years old: sign with a current time, or put them in with `add`. */
export async function startRelay(options: RelayOptions = {}): Promise<TestRelay> {
  const core = createRelayCore(systemClock, options);
  const server = await serveRelay(({ socket, onText }) => {
    const link = core.accept({ send: (text) => socket.send(text), close: () => socket.terminate() });
    onText(link.receive);
    socket.on("close", link.closed);
  }, core.info);
  return Object.assign(core, server, { close: server.stop });
}
