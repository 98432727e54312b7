/**
 * The relays for tests that know a relay only by its address. `LARDER_RELAYS` names one or two relays that are already
 * running, separated by a comma. A model of strfry stands in for each that is not named.
 */
import { once } from "node:events";
import { WebSocket } from "ws";
import type { Filter, NostrEvent } from "../../src/shared/api.ts";
import { normalRelayUrl } from "../../src/shared/relay-url.ts";
import type { Author } from "../events.ts";
import { startRelay } from "./test-relay.ts";

export interface RelayUnderTest {
  url: string;
  /** More events than the relay is expected to send for one filter. */
  pastCap: number;
  /** Publishes events as any other client would. Rejects if the relay refuses one. */
  publish(events: NostrEvent[]): Promise<void>;
  /** One page of matches, as any other client would get it. If the relay demands a log-in, `reader` answers it. */
  query(filter: Filter, reader?: Author): Promise<NostrEvent[]>;
  close(): Promise<void>;
}

const MODEL_CAP = 50;
/** strfry's default. */
const USUAL_CAP = 500;
/** nostream drops the frames that arrive before its challenge, and other relays may send none. */
const GREETING_MS = 200;
const ANSWER_MS = 120_000;

/** Sends frames on a new connection, and passes each answer to `isLast` until it returns true or throws. */
async function converse(
  url: string,
  frames: unknown[][],
  isLast: (frame: unknown[], send: (frame: unknown[]) => void) => boolean,
): Promise<void> {
  const socket = new WebSocket(url);
  const send = (frame: unknown[]): void => socket.send(JSON.stringify(frame));
  try {
    await once(socket, "open");
    await once(socket, "message", { signal: AbortSignal.timeout(GREETING_MS) }).catch(() => {});
    await new Promise<void>((resolve, reject) => {
      AbortSignal.timeout(ANSWER_MS).onabort = (): void => reject(new Error(`${url} did not answer.`));
      socket.on("close", () => reject(new Error(`${url} closed the connection.`)));
      socket.on("message", (data: Buffer) => {
        try {
          if (isLast(JSON.parse(data.toString()) as unknown[], send)) resolve();
        } catch (error) {
          reject(error);
        }
      });
      for (const frame of frames) send(frame);
    });
  } finally {
    socket.terminate();
  }
}

function clientOf(url: string, cap: number, close: () => Promise<void>): RelayUnderTest {
  return {
    url,
    pastCap: cap + 20,
    close,
    publish(events) {
      let answers = 0;
      return converse(
        url,
        events.map((event) => ["EVENT", event]),
        ([type, , isAccepted, reason]) => {
          if (type === "OK" && !isAccepted) throw new Error(`${url} refused an event: ${String(reason)}`);
          return type === "OK" && ++answers === events.length;
        },
      );
    },
    async query(filter, reader) {
      const events: NostrEvent[] = [];
      const request = ["REQ", "query", filter];
      let challenge: string | undefined;
      await converse(url, [request], ([type, subject, payload], send) => {
        if (type === "AUTH") challenge = String(subject);
        if (type === "OK" && !payload) throw new Error(`${url} refused the log-in.`);
        if (type === "OK") send(request);
        if (type === "CLOSED") {
          if (!reader || challenge === undefined) throw new Error(`${url} refused a request: ${String(payload)}`);
          const tags = [
            ["relay", url],
            ["challenge", challenge],
          ];
          send(["AUTH", reader.sign({ kind: 22242, created_at: Math.floor(Date.now() / 1000), tags })]);
          challenge = undefined;
        }
        if (type === "EVENT") events.push(payload as NostrEvent);
        return type === "EOSE";
      });
      return events;
    },
  };
}

export async function relayUnderTest(index: 0 | 1): Promise<RelayUnderTest> {
  const given = process.env.LARDER_RELAYS?.split(",")[index];
  if (given) {
    const url = normalRelayUrl(given);
    if (!url) throw new Error(`LARDER_RELAYS names "${given}", which is not a relay's address.`);
    return clientOf(url, USUAL_CAP, async () => {});
  }
  const model = await startRelay({ profile: "strfry", limits: { results: MODEL_CAP } });
  return clientOf(model.url, MODEL_CAP, model.close);
}
