/** The engine's signer for an account. It asks the signers of the account's tabs, and checks what they return. */
import type { Clock } from "../../engine/platform/contract.ts";
import type { Signatures } from "../../engine/protocol/signature.ts";
import { checkSigned, lengthsAgree } from "../../engine/signer/checked-answers.ts";
import type { Signer } from "../../engine/signer/contract.ts";
import { LarderError, type ErrorName } from "../../shared/errors.ts";
import type { DeviceKeyRequest, SignerRequest } from "../messages.ts";
import { askTab } from "./signer-link.ts";
import type { Tab } from "./tab.ts";

export interface Holders {
  /** The tabs in the account, in the order of their latest calls. */
  tabs: ReadonlySet<Tab>;
  /** Asks the signers that have not yet told their key. That may prompt, so only a relay's demand for a log-in does it. */
  find(): Promise<unknown>;
}

const AUTH_KIND = 22242;
/** The signer may be a remote one, whose requests must themselves fit an event. */
const MAX_PLAINTEXT_BYTES = 28_672;

export function createTabSigner(pubkey: string, holders: Holders, signatures: Signatures, clock: Clock): Signer {
  /** `parse` gives the checked answer, or says what is wrong with it. */
  async function ask<T>(
    request: SignerRequest | DeviceKeyRequest,
    failure: ErrorName,
    parse: (value: unknown) => Promise<[T] | string>,
  ): Promise<T> {
    const isLogIn = request.method === "signEvent" && request.template.kind === AUTH_KIND;
    if (isLogIn && holders.tabs.size === 0) await holders.find();
    const asked = new Set<Tab>();
    const next = (): Tab | undefined => [...holders.tabs].findLast((tab) => !asked.has(tab));
    for (let tab = next(); tab; tab = next()) {
      asked.add(tab);
      const outcome = await askTab(tab, clock, request, () => next() !== undefined);
      if ("isAway" in outcome) continue;
      const parsed = "value" in outcome ? await parse(outcome.value) : outcome.failure;
      if (typeof parsed !== "string") return parsed[0];
      throw new LarderError(failure, `The signer ${parsed}. The next call asks it again.`);
    }
    throw new LarderError("SignerLocked", "No open tab has the signer of this account.");
  }

  return {
    pubkey,
    asksUser: true,
    deviceSigner: {
      encrypt: (text) => ask<string>({ method: "wrap", text }, "EncryptionFailed", async (value) => [String(value)]),
      decrypt: (text) => ask<string>({ method: "unwrap", text }, "DecryptionFailed", async (value) => [String(value)]),
    },
    maxPlaintextBytes: MAX_PLAINTEXT_BYTES,
    sign: ({ kind, created_at, tags, content }) => {
      const template = { kind, created_at, tags, content };
      return ask({ method: "signEvent", template }, "SigningFailed", async (value) => {
        const event = await checkSigned(value, template, pubkey, signatures);
        return typeof event === "string" ? `returned ${event}` : [event];
      });
    },
    encrypt: (text) =>
      ask<string>({ method: "encrypt", pubkey, text }, "EncryptionFailed", async (value) =>
        typeof value === "string" && lengthsAgree(text, value) ? [value] : "returned a wrong encryption",
      ),
    decrypt: (text) =>
      ask<string>({ method: "decrypt", pubkey, text }, "DecryptionFailed", async (value) =>
        typeof value === "string" && lengthsAgree(value, text) ? [value] : "returned a wrong decryption",
      ),
  };
}
