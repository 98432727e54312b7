import { fork } from "node:child_process";
import { once } from "node:events";
import type { BunkerCommands } from "./bunker-process.ts";
import type { Author } from "../../rig/events.ts";

export interface TestBunker extends BunkerCommands {
  close(): Promise<void>;
}

/** A remote signer for a user, in a process of its own. It talks to the extension through relays alone. */
export function startBunker(user: Author): TestBunker {
  const child = fork(new URL("bunker-process.ts", import.meta.url), [Buffer.from(user.secret).toString("hex")], {
    execArgv: ["--import", "tsx"],
  });
  const exited = once(child, "exit");
  let calls = 0;

  const command =
    (name: keyof BunkerCommands) =>
    (...args: unknown[]) =>
      new Promise<any>((resolve, reject) => {
        const call = ++calls;
        function receive(message: { call: number; value?: unknown; error?: string }) {
          if (message.call !== call) return;
          child.off("message", receive);
          if (message.error === undefined) resolve(message.value);
          else reject(new Error(message.error));
        }
        child.on("message", receive).send([call, name, args]);
        exited.then(() => reject(new Error("The bunker has stopped.")), reject);
      });

  return {
    address: command("address"),
    take: command("take"),
    set: command("set"),
    approve: command("approve"),
    requests: command("requests"),
    async close() {
      child.kill();
      await exited;
    },
  };
}
