import type { VNode } from "preact";
import type { SignerState } from "../../src/shared/dashboard/signer.ts";
import { Failure, Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { SecretCopy } from "./secret-copy.tsx";

/** Shown after a key is created, until the user confirms that they have saved a copy. */
export function BackupStep({ signer }: { signer: SignerState }): VNode {
  const secret = useLive("signer", () => worker.signer.exportKey(), [signer.pubkey]);
  return (
    <>
      <Notice tone="warn">{t("keyBackupWarning")}</Notice>
      <Failure of={secret} />
      {secret.value && !secret.error && <SecretCopy secret={secret.value} pubkey={signer.pubkey!} />}
    </>
  );
}
