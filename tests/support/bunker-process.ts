/** A NIP-46 remote signer, run by `startBunker`. It shares no code with the extension. */
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent, generateSecretKey, getPublicKey, verifyEvent, type Event } from "nostr-tools/pure";
import WebSocket from "ws";

export type Misdeed =
  | "silent"
  | "empty"
  | "noResult"
  | "refuse"
  | "otherContent"
  | "otherKey"
  | "badSignature"
  /** Sends an `auth_url`, and answers after `approve`. */
  | "askUser"
  /** Answers after `approve`, with no word before. */
  | "late";

export interface BunkerSettings {
  /** By method. */
  misdeeds?: Record<string, Misdeed>;
  /** The answer to `switch_relays`. */
  relays?: string[];
  /** Having answered `switch_relays`, it serves only those relays, as Amber does. */
  moves?: boolean;
}

const user = new Uint8Array(Buffer.from(process.argv[2]!, "hex"));
const own = generateSecretKey();
const stranger = generateSecretKey();
const sockets = new Map<string, WebSocket>();
const tokens = new Set<string>();
const clients = new Set<string>();
const seen = new Set<string>();
const unapproved: (() => void)[] = [];
let methods: string[] = [];
let settings: BunkerSettings = {};
let movedTo: string[] | undefined;

const now = () => Math.floor(Date.now() / 1000);

function reply(socket: WebSocket, client: string, response: object) {
  const content = encrypt(JSON.stringify(response), getConversationKey(own, client));
  const event = finalizeEvent({ kind: 24133, created_at: now(), tags: [["p", client]], content }, own);
  socket.send(JSON.stringify(["EVENT", event]));
}

function perform(client: string, method: string, [first = "", second = ""]: string[], misdeed?: Misdeed) {
  if (method === "connect" && first === getPublicKey(own) && tokens.delete(second)) clients.add(client);
  if (!clients.has(client) || misdeed === "refuse") throw new Error("not allowed");
  if (misdeed === "empty") return "";
  if (misdeed === "noResult") return undefined;
  const key = misdeed === "otherKey" ? stranger : user;
  const changed = (text: string) => (misdeed === "otherContent" ? `~${text.slice(1)}` : text);
  if (method === "connect") return "ack";
  if (method === "ping") return "pong";
  if (method === "get_public_key") return getPublicKey(key);
  if (method === "switch_relays") return JSON.stringify(settings.relays ?? null);
  if (method === "nip44_encrypt") return encrypt(changed(second), getConversationKey(key, first));
  if (method === "nip44_decrypt") return decrypt(second, getConversationKey(key, first));
  if (method !== "sign_event") throw new Error("unknown method");
  const template = JSON.parse(first);
  const event = finalizeEvent({ ...template, content: changed(template.content) }, key);
  return JSON.stringify(misdeed === "badSignature" ? { ...event, sig: "1".repeat(128) } : event);
}

function serve(socket: WebSocket, event: Event) {
  if (movedTo && !movedTo.some((url) => sockets.get(url) === socket)) return;
  if (seen.has(event.id) || !verifyEvent(event)) return;
  seen.add(event.id);
  const { id, method, params } = JSON.parse(decrypt(event.content, getConversationKey(own, event.pubkey)));
  const misdeed = settings.misdeeds?.[method];
  methods.push(method);
  function answer() {
    try {
      reply(socket, event.pubkey, { id, result: perform(event.pubkey, method, params, misdeed) });
    } catch (error) {
      reply(socket, event.pubkey, { id, result: "", error: (error as Error).message });
    }
    if (method === "switch_relays" && settings.moves) movedTo = settings.relays;
  }
  if (misdeed === "askUser") {
    unapproved.push(answer);
    reply(socket, event.pubkey, { id, result: "auth_url", error: "http://127.0.0.1/approve" });
  } else if (misdeed === "late") unapproved.push(answer);
  else if (misdeed !== "silent") answer();
}

function listen(url: string): Promise<WebSocket> {
  const known = sockets.get(url);
  if (known?.readyState === WebSocket.OPEN) return Promise.resolve(known);
  const socket = new WebSocket(url);
  const subscribe = () => socket.send(JSON.stringify(["REQ", "in", { kinds: [24133], "#p": [getPublicKey(own)] }]));
  sockets.set(url, socket);
  return new Promise((resolve, reject) => {
    socket.on("error", reject).on("open", subscribe);
    socket.on("message", (data: Buffer) => {
      const [type, first, event] = JSON.parse(data.toString());
      if (type === "EOSE") resolve(socket);
      if (type === "EVENT") serve(socket, event);
      if (type !== "AUTH") return;
      const tags = Object.entries<string>({ relay: url, challenge: first });
      socket.send(JSON.stringify(["AUTH", finalizeEvent({ kind: 22242, created_at: now(), tags, content: "" }, own)]));
      subscribe();
    });
  });
}

const commands = {
  /** A `bunker://` address that is good for one connection. */
  async address(...relays: string[]) {
    await Promise.all(relays.map(listen));
    const token = `${crypto.randomUUID()}+/`;
    tokens.add(token);
    return `bunker://${getPublicKey(own)}?${relays.map((url) => `relay=${encodeURIComponent(url)}&`).join("")}secret=${token}`;
  },
  /** Takes a `nostrconnect://` offer, answering with its secret or else with `result`. */
  async take(offer: string, result?: string) {
    const { host, searchParams } = new URL(offer);
    const socket = await listen(searchParams.get("relay")!);
    clients.add(host);
    reply(socket, host, { id: crypto.randomUUID(), result: result ?? searchParams.get("secret") });
  },
  /** Also forgets the requests so far. */
  async set(next: BunkerSettings) {
    [settings, methods, movedTo] = [next, [], undefined];
  },
  approve: async () => unapproved.splice(0).forEach((answer) => answer()),
  /** The methods of the requests that have come. */
  requests: async () => methods,
};

export type BunkerCommands = typeof commands;

process.on("disconnect", () => process.exit());
process.on("message", ([call, name, args]: [number, keyof BunkerCommands, string[]]) => {
  (commands[name] as (...args: unknown[]) => Promise<unknown>)(...args).then(
    (value) => process.send!({ call, value }),
    (error: Error) => process.send!({ call, error: error.message }),
  );
});
