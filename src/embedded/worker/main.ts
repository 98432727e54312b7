/** The worker's entry, shared or dedicated. It serves its pages from its own engine while it leads, or from the leader's. */
import type { ErrorReport } from "../../shared/errors.ts";
import { randomId } from "../../shared/random-id.ts";
import { hold, whenReleased, workerLock } from "../locks.ts";
import {
  PROTOCOL,
  type Files,
  type Hello,
  type Server,
  type Session,
  type ToPage,
  type ToWorker,
} from "../messages.ts";
import { elect } from "../tabs/election.ts";
import { forwardTo, serveForwarded } from "../tabs/forwarding.ts";
import { explainLoadFailures, preloadSoon } from "./lazy-files.ts";
import { startEngine } from "./leader.ts";

/** The build provides these. Its loader of lazy files finds their addresses in `files`. */
declare const PACKAGE_VERSION: string;
declare const files: Files;

explainLoadFailures();

type Port = Pick<MessagePort, "onmessage"> & { postMessage(message: ToPage, transfer: Transferable[]): void };

interface Page {
  hello: Hello;
  post(message: ToPage): void;
  session: Session | undefined;
}

const OUTDATED: ErrorReport = {
  name: "NewerVersion",
  message: "Another tab runs a newer version of this site. Reload the page.",
};

const id = randomId();
const lock = workerLock(id);
const life = new AbortController();
const pages = new Set<Page>();
let server: Server | undefined;
let alive: Promise<unknown> | undefined;

const refusing =
  (error: ErrorReport): Server =>
  (_, post) => {
    post({ type: "failed", error });
    return { receive() {}, close() {} };
  };

function serveBy(next: Server): void {
  server = next;
  for (const page of pages) {
    page.session?.close();
    page.session = next(page.hello, page.post);
  }
}

/** Answers nothing more. Its pages start another worker, and send again what was unanswered. */
function end(): void {
  for (const page of pages) page.post({ type: "gone" });
  life.abort();
  close();
}

function start(): Promise<unknown> {
  elect(
    id,
    { version: PACKAGE_VERSION, protocol: PROTOCOL },
    {
      lead: () => serveBy(startEngine({ id, end })),
      joined: (channel, hello) => serveForwarded(server!, channel, hello, life.signal),
      follow: (join) => serveBy(forwardTo(join)),
      giveUp: () => serveBy(refusing(OUTDATED)),
      deposed: end,
    },
  );
  return hold(lock);
}

function accept(port: Port): void {
  const stay = new AbortController();
  let page: Page | undefined;

  function post(message: ToPage): void {
    if (!life.signal.aborted) port.postMessage(message, message instanceof ArrayBuffer ? [message] : []);
  }

  function leave(): void {
    stay.abort();
    pages.delete(page!);
    page?.session?.close();
    port.onmessage = null;
  }

  function greet(hello: Hello): void {
    pages.add((page = { hello, post, session: server?.(hello, post) }));
    void (alive ??= start()).then(() => post({ type: "worker", lock }));
    whenReleased(hello.lock, stay.signal, leave);
    preloadSoon(hello);
  }

  port.onmessage = ({ data }: MessageEvent<ToWorker>): void => {
    if (typeof data === "string") return page?.session?.receive(data);
    if ("files" in data) Object.assign(files, data.files);
    if (data.type === "hello") greet(data);
    else if (data.type === "bye") leave();
    // WebKit starts a shared worker anew when its process ends, and gives it the old one's ports without their greetings.
    else if (data.type === "ping") post({ type: page ? "pong" : "gone" });
    else if (data.type === "verify") void import("./verifier.ts").then(({ runVerifier }) => runVerifier());
    else page?.session?.receive(data);
  };
}

if ("onconnect" in globalThis) addEventListener("connect", (event) => accept((event as MessageEvent).ports[0]!));
else accept(globalThis as unknown as Port);
