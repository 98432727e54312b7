/** Which account a tab is in. Its signer is asked once, and again only after it has failed or when the app asks. */
import type { Clock, Teardown } from "../../engine/platform/contract.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import { LarderError } from "../../shared/errors.ts";
import { isHex32 } from "../../shared/hex.ts";
import { createSignerLink } from "./signer-link.ts";
import type { Holder } from "./tab-signer.ts";
import type { Tab } from "./tab.ts";

export interface TabKey extends Holder {
  /** The signer's last word, with no call. */
  last(): string | undefined;
  /** Asks the signer if need be. */
  get(): Promise<string>;
  /** Runs when the signer gives another key than before. */
  onChange(listener: () => void): Teardown;
}

const parseKey = (value: unknown): string | undefined =>
  typeof value === "string" && isHex32(value.toLowerCase()) ? value.toLowerCase() : undefined;

export function createTabKey(tab: Tab, clock: Clock): TabKey {
  const ask = createSignerLink(tab, clock);
  const changes = createListeners();
  let key = parseKey(tab.knownKey);
  let isSure = key !== undefined;
  let asking: Promise<string> | undefined;

  async function askKey(): Promise<string> {
    const outcome = await ask({ method: "getPublicKey" });
    const given = "value" in outcome ? parseKey(outcome.value) : undefined;
    if (!given) {
      const what = "failure" in outcome ? outcome.failure : "gave no public key in hex";
      throw new LarderError("SignerLocked", `The signer ${what}. The next call asks it again.`);
    }
    const before = key;
    [key, isSure] = [given, true];
    if (before !== undefined && before !== given) changes.emit();
    return given;
  }

  return {
    ask,
    doubt: () => void (isSure = false),
    last: () => key,
    get: () => (isSure ? Promise.resolve(key!) : (asking ??= askKey().finally(() => (asking = undefined)))),
    onChange: changes.add,
  };
}
