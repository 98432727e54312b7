import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { Card } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { NeedsRelays } from "../relays/needs-relays.tsx";
import { worker } from "../worker-calls.ts";
import { BackupStep } from "./backup-step.tsx";
import { CurrentKey } from "./current-key.tsx";
import { KeySetup } from "./key-setup.tsx";
import { SignerNotices } from "./key-state.tsx";
import { RemoteSigner } from "./remote-signer.tsx";

export function KeysPage(): VNode {
  const live = useLive("signer", () => worker.signer.state());
  const signer = live.value;
  // A new key and its backup step appear at the top, far from the form that set it.
  useEffect(() => {
    scrollTo(0, 0);
  }, [signer?.pubkey]);
  if (!signer) return <Failure of={live} />;
  const { pubkey, backupDue } = signer;
  return (
    <>
      <Failure of={live} />
      <SignerNotices signer={signer} />
      {backupDue && !signer.locked && (
        <Card title={t("keyBackupTitle")}>
          <BackupStep signer={signer} />
        </Card>
      )}
      {pubkey && <NeedsRelays reason={t("keyNeedsRelays")} />}
      {pubkey && <CurrentKey signer={signer} pubkey={pubkey} />}
      <Card key="setup" title={t(pubkey ? "keyOtherTitle" : "keySetupTitle")} about={pubkey && t("keyOtherAbout")}>
        <KeySetup signer={signer} />
      </Card>
      <RemoteSigner key="remote" signer={signer} />
    </>
  );
}
