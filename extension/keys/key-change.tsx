import type { KeyChange, SignerState } from "../../src/shared/dashboard/signer.ts";
import { LarderError } from "../../src/shared/errors.ts";
import { Button } from "../kit/button.tsx";
import { ask, confirmed } from "../kit/dialog.tsx";
import { PassphraseForm } from "../kit/passphrase-form.tsx";
import { t } from "../kit/text.tsx";

type Change = (options: KeyChange) => Promise<unknown>;

interface PassphraseWish {
  /** The passphrase that the user has already chosen for the new key. */
  passphrase?: string;
  /** The user has indicated that they want a passphrase, but has not chosen it yet. */
  isWanted?: boolean;
}

const agreesToReplace = (): Promise<boolean> =>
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

/** Resolves to the passphrase for a new key, to "" if the user wants none, and to undefined if they back out. */
function askForPassphrase(about: string): Promise<string | undefined> {
  return ask<string>(t("keyNewPassphraseTitle"), (answer) => (
    <PassphraseForm about={about} proceed={t("passphraseSave")} submit={answer}>
      <Button look="quiet" onClick={() => answer("")}>
        {t("keyNewPassphraseNone")}
      </Button>
    </PassphraseForm>
  ));
}

/**
 * Sets a key, and resolves to false if the user cancels. The first key needs no confirmation. A later one replaces a
 * key that may exist nowhere else, so the user must confirm, and is asked for a passphrase if the old key had one.
 */
export async function setKey(current: SignerState, change: Change, wish: PassphraseWish = {}): Promise<boolean> {
  if (current.type !== "none" && !(await agreesToReplace())) return false;
  const reason = current.hasPassphrase ? "keyNewPassphraseAbout" : wish.isWanted && "keyWantedPassphraseAbout";
  const passphrase = wish.passphrase || (reason ? await askForPassphrase(t(reason)) : "");
  return passphrase !== undefined && despiteUnsent((options) => change({ ...options, passphrase }));
}
