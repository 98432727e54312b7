import type { KeyChange, SignerState } from "../../src/shared/dashboard/signer.ts";
import { LarderError } from "../../src/shared/errors.ts";
import { confirmed } from "../kit/dialog.tsx";
import { t } from "../kit/text.tsx";

type Change = (options: KeyChange) => Promise<unknown>;

export const agreesToReplace = (): Promise<boolean> =>
  confirmed(t("keyReplaceTitle"), t("keyLossAbout"), t("keyReplaceProceed"));

export const agreesDespiteUnsent = (): Promise<boolean> =>
  confirmed(t("keyUnsentTitle"), t("keyUnsentAbout"), t("keyUnsentProceed"));

/** Makes a change of key, asking first if writes are still unsent. Resolves to false if the user backs out. */
export async function despiteUnsent(change: Change): Promise<boolean> {
  try {
    await change({});
  } catch (error) {
    if (!(error instanceof LarderError && error.name === "UnsentWrites")) throw error;
    if (!(await agreesDespiteUnsent())) return false;
    await change({ force: true });
  }
  return true;
}

/** Sets a key. A first one needs no question; any other replaces one that may exist nowhere else. */
export async function setKey(current: SignerState, change: Change): Promise<boolean> {
  const agreed = current.type === "none" || (await agreesToReplace());
  return agreed && despiteUnsent(change);
}
