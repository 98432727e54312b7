/** Runs in the page: a NIP-07 signer that records its calls, and misbehaves when told to. */
import { hexToBytes } from "@noble/hashes/utils.js";
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { finalizeEvent, getPublicKey, type EventTemplate } from "nostr-tools/pure";

export interface TestSigner {
  secret: string;
  calls: string[];
  /** The methods that it rejects, and those that it never answers. */
  refuses: string[];
  ignores: string[];
  /** The methods that wait in `prompts`, each until its function is called: with true to approve, with false to refuse. */
  promptsFor: string[];
  prompts: ((isApproved: boolean) => void)[];
  getPublicKey(): Promise<string>;
  signEvent(template: EventTemplate): Promise<unknown>;
  nip44: Record<"encrypt" | "decrypt", (peer: string, text: string) => Promise<string>>;
}

export function testSigner(secret: string): TestSigner {
  const key = (): Uint8Array => hexToBytes(signer.secret);
  async function run<T>(method: string, answer: () => T): Promise<T> {
    signer.calls.push(method);
    const isApproved = !signer.promptsFor.includes(method) || (await new Promise((ask) => signer.prompts.push(ask)));
    if (!isApproved || signer.refuses.includes(method)) throw new Error("The user said no.");
    if (signer.ignores.includes(method)) await new Promise(() => {});
    return answer();
  }
  const signer: TestSigner = {
    secret,
    calls: [],
    refuses: [],
    ignores: [],
    promptsFor: [],
    prompts: [],
    getPublicKey: (): Promise<string> => run("getPublicKey", () => getPublicKey(key())),
    signEvent: (template: EventTemplate): Promise<unknown> => run("signEvent", () => finalizeEvent(template, key())),
    nip44: {
      encrypt: (to: string, text: string): Promise<string> =>
        run("encrypt", () => encrypt(text, getConversationKey(key(), to))),
      decrypt: (from: string, text: string): Promise<string> =>
        run("decrypt", () => decrypt(text, getConversationKey(key(), from))),
    },
  };
  return signer;
}
