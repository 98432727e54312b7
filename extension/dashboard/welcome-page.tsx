import type { ComponentChildren, VNode } from "preact";
import { Accounts } from "../data/accounts-card.tsx";
import { RestoreCard } from "../data/import-card.tsx";
import { BackupStep } from "../keys/backup-step.tsx";
import { KeySetup } from "../keys/key-setup.tsx";
import { Unlock } from "../keys/key-state.tsx";
import { formatPubkey } from "../kit/format.ts";
import { Icon, type IconName } from "../kit/icon.tsx";
import { Card, Pill } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { AddRelay, SuggestedRelays } from "../relays/add-relay.tsx";
import { RelayList } from "../relays/relay-list.tsx";
import { worker } from "../worker-calls.ts";

interface Titled {
  title: string;
  about: string;
  children?: ComponentChildren;
}

function Job({ icon, title, about, children }: Titled & { icon: IconName }): VNode {
  return (
    <section class="card stack tight">
      <div class="row emblem">
        <Icon name={icon} />
        <h2 class="grow">{title}</h2>
        {children}
      </div>
      <p class="muted">{about}</p>
    </section>
  );
}

function Step({ number, done, title, ...card }: Titled & { number: number; done: boolean }): VNode {
  const heading = (
    <>
      <span class={done ? "step done" : "step"}>{done ? <Icon name="check" /> : number.toLocaleString()}</span>
      {title}
    </>
  );
  return <Card title={heading} {...card} />;
}

export function WelcomePage(): VNode {
  const signerState = useLive("signer", () => worker.signer.state());
  const relayList = useLive("relays", () => worker.relays.list());
  const { value: accounts = [] } = useLive("accounts", () => worker.accounts.list());
  const hasNamedAccount = accounts.some(({ isCurrentKey }) => !isCurrentKey);
  const { value: signer } = signerState;
  const { value: relays = [] } = relayList;
  const pubkey = signer?.pubkey;
  const backupDue = signer?.backupDue;
  const relayWorks = relays.some(({ answers, error }) => answers && !error);
  const isChecking = relays.some(({ answers, error }) => answers === null && !error);
  const ready = Boolean(pubkey) && !signer?.locked && relayWorks;
  return (
    <>
      <div class="columns">
        <Job icon="store" title={t("welcomeStore")} about={t("welcomeStoreAbout")}>
          <Pill tone="good">{t("welcomeOn")}</Pill>
        </Job>
        <Job icon="sync" title={t("welcomeSync")} about={t("welcomeSyncAbout")}>
          <Pill tone={ready ? "good" : "warn"}>{t(ready ? "welcomeOn" : "welcomeOff")}</Pill>
        </Job>
      </div>
      <RestoreCard />
      <Failure of={signerState} />
      <Failure of={relayList} />
      {signer && (
        <Step
          number={1}
          done={Boolean(pubkey) && !backupDue && !signer.locked}
          title={t(signer.locked ? "welcomeUnlock" : backupDue ? "keyBackupTitle" : "welcomeKey")}
          about={pubkey ? t("welcomeKeyDone", { key: formatPubkey(pubkey) }) : t("welcomeKeyAbout")}
        >
          {!pubkey && <KeySetup signer={signer} />}
          {signer.locked ? <Unlock /> : backupDue && <BackupStep signer={signer} />}
        </Step>
      )}
      {signer && (
        <Step number={2} done={relayWorks} title={t("welcomeRelays")} about={t("welcomeRelaysAbout")}>
          <SuggestedRelays relays={relays} />
          <AddRelay />
          <RelayList relays={relays} />
          {relays.length > 0 && !relayWorks && !isChecking && <Notice tone="warn">{t("welcomeNoRelayWorks")}</Notice>}
        </Step>
      )}
      {ready && <Notice tone="good">{t("welcomeDone")}</Notice>}
      {signer && (
        <Step number={3} done={hasNamedAccount} title={t("welcomeAccounts")} about={t("accountsAbout")}>
          <Accounts />
        </Step>
      )}
    </>
  );
}
