/** The provider's way to the site's engine. It outlives workers, and lets go of its own while the page sleeps. */
import type { Receiver, Transport } from "../../inpage/transport.ts";
import { textOfPiece } from "../../shared/direct-channel.ts";
import { LarderError } from "../../shared/errors.ts";
import { randomId } from "../../shared/random-id.ts";
import type { SignerRequest, ToPage } from "../messages.ts";
import { workerFiles } from "./files.ts";
import type { Settings } from "./options.ts";
import { callSigner } from "./signer-calls.ts";
import { cannotRun, openPort, type WorkerPort } from "./worker-port.ts";

export interface WorkerTransport {
  transport: Transport;
  /** Starts the worker ahead of the first call. */
  start(): void;
  /** Lets go of the worker, once the calls that are under way have been answered. */
  close(): Promise<void>;
}

const CLOSE_POLL_MS = 10;

export function createWorkerTransport({ signer, relays, budget, assets }: Settings): WorkerTransport {
  const life = new AbortController();
  let page: string | undefined;
  let receiver: Receiver | undefined;
  let port: WorkerPort | undefined;
  let isReady = false;
  let isAsleep = false;
  let mayShare = true;
  /** Why the worker that is there cannot serve this page. */
  let refusal: Error | undefined;
  let pubkey: string | undefined;

  function answer(to: WorkerPort, id: number, request: SignerRequest): void {
    to.post({ type: "asking", id });
    callSigner(signer!, request)
      .then((value) => {
        if (request.method === "getPublicKey") pubkey = String(value);
        to.post({ type: "answer", id, json: JSON.stringify(value) });
      })
      .catch((error: unknown) => {
        pubkey = undefined;
        to.post({ type: "answer", id, refusal: String((error as Error | undefined)?.message ?? error) });
      });
  }

  function message(data: ToPage): void {
    if (typeof data === "string") receiver?.receive(data);
    else if (!("type" in data)) receiver?.receive(textOfPiece(data));
    else if (data.type === "ask") answer(port!, data.id, data.request);
    else if (data.type === "ready") {
      [isReady, refusal] = [true, undefined];
      port!.post({ type: "start", session: data.session, pubkey });
      receiver?.lost();
    } else if (data.type === "failed") {
      [isReady, refusal] = [false, new LarderError(data.error.name, data.error.message)];
      receiver?.fail(refusal);
    }
  }

  function disconnect(): void {
    port?.close();
    [port, isReady, refusal] = [undefined, false, undefined];
  }

  /** The next call tries again. */
  function failed(error: Error): void {
    disconnect();
    receiver?.fail(error);
  }

  function ended(how: "gone" | "unusable"): void {
    disconnect();
    mayShare &&= how === "gone";
    connect();
  }

  /** A page in the back/forward cache, or a frozen one, would keep its worker's locks and answer nothing. */
  function followLifecycle(): void {
    if (typeof document === "undefined") return;
    function sleep({ type, persisted }: Event & { persisted?: boolean }): void {
      if (type === "pagehide" && !persisted) return;
      isAsleep = true;
      disconnect();
    }
    function wake(): void {
      if (!isAsleep) return;
      isAsleep = false;
      connect();
    }
    addEventListener("pagehide", sleep, life);
    addEventListener("pageshow", wake, life);
    document.addEventListener("freeze", sleep, life);
    document.addEventListener("resume", wake, life);
  }

  function connect(): void {
    if (port || isAsleep || life.signal.aborted) return;
    try {
      if (typeof Worker !== "function") throw new Error("it has no Worker");
      if (!page) followLifecycle();
      page ??= randomId();
      const hello = { page, relays, budget, hasSigner: Boolean(signer), files: workerFiles(assets) };
      port = openPort({ type: "hello", ...hello }, mayShare, { message, ended, failed });
    } catch (error) {
      failed(cannotRun((error as Error).message));
    }
  }

  return {
    transport(given) {
      receiver = given;
      return {
        // What is dropped here is sent again at `ready`.
        send(piece) {
          if (life.signal.aborted) given.fail(closedError());
          else if (refusal) given.fail(refusal);
          else if (isReady) port!.post(piece);
          else connect();
        },
      };
    },
    start: connect,
    async close() {
      do await new Promise((done) => setTimeout(done, CLOSE_POLL_MS));
      while (receiver?.isWaiting());
      life.abort();
      disconnect();
    },
  };
}

export const closedError = (): Error => new LarderError("Disconnected", "This Larder was closed. Open another.");
