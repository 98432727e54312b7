/** The toolbar's popup: this site, the key, the relays and the store, each at a glance. */
import type { VNode } from "preact";
import browser from "webextension-polyfill";
import { CreateKey, ImportKey } from "../keys/key-setup.tsx";
import { KeyPill, SignerNotices, Unlock } from "../keys/key-state.tsx";
import { Button } from "../kit/button.tsx";
import { formatBytes, formatPubkey } from "../kit/format.ts";
import { Brand } from "../kit/icon.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { mount } from "../kit/page.ts";
import { plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { PrivacyLink } from "../privacy/privacy-link.tsx";
import { AddRelay } from "../relays/add-relay.tsx";
import { PublishQueueNotice } from "../relays/publish-queue-notice.tsx";
import { RelayList } from "../relays/relay-list.tsx";
import { worker } from "../worker-calls.ts";
import "./popup.css";
import { SiteAccess } from "./site-access.tsx";

function Heading({ hash, text }: { hash: string; text: string }): VNode {
  return (
    <h2>
      <a href={`dashboard.html${hash}`} target="_blank">
        {text}
      </a>
    </h2>
  );
}

function KeySection(): VNode {
  const live = useLive("signer", () => worker.signer.state());
  const locking = useAction();
  const signer = live.value;
  const backupDue = signer?.backupDue;
  const backUp = (
    <a class="button small" href="dashboard.html#keys" target="_blank">
      {t("popupBackUp")}
    </a>
  );
  return (
    <section class="card stack tight">
      <div class="row">
        <div class="grow">
          <Heading hash="#keys" text={t("popupKey")} />
          {signer?.pubkey && <code class="muted">{formatPubkey(signer.pubkey)}</code>}
        </div>
        {signer && <KeyPill signer={signer} />}
        {signer?.hasPassphrase && !signer.locked && (
          <Button look="quiet" icon="lock" label={t("keyLock")} onClick={() => locking.run(worker.signer.lock)} />
        )}
      </div>
      {signer?.type === "none" && <CreateKey signer={signer} />}
      {signer?.type === "none" && <ImportKey compact signer={signer} />}
      {signer?.locked && <Unlock bare />}
      {signer && <SignerNotices signer={signer} />}
      {backupDue && (
        <Notice tone="warn" action={backUp}>
          {t("popupBackupDue")}
        </Notice>
      )}
      <Failure of={live} />
      <Failure of={locking} />
    </section>
  );
}

function RelaySection(): VNode {
  const relays = useLive("relays", () => worker.relays.list());
  const { value: publishQueue } = useLive("appData", () => worker.appData.publishQueue());
  return (
    <section class="card stack tight">
      <div class="row">
        <Heading hash="#relays" text={t("relays")} />
        <span class="grow" />
        <span class="muted small">
          {relays.value?.length === 0 ? t("relaysNone") : publishQueue?.unsent === 0 && t("popupAllSent")}
        </span>
      </div>
      <PublishQueueNotice publishQueue={publishQueue} most={2} />
      <RelayList compact relays={relays.value ?? []} />
      <AddRelay compact />
      <Failure of={relays} />
    </section>
  );
}

function StoreSection(): VNode {
  const live = useLive("events", () => worker.events.usage());
  const usage = live.value;
  return (
    <section class="card stack tight">
      <div class="row">
        <Heading hash="#data" text={t("popupStore")} />
        <span class="grow" />
        <span class="muted small">
          {usage && `${plural("eventCount", usage.events)} · ${formatBytes(usage.bytes)}`}
        </span>
      </div>
      <Failure of={live} />
    </section>
  );
}

mount(
  <main class="popup stack tight">
    <header class="row">
      <h1 class="grow">
        <Brand />
      </h1>
      <Button small onClick={() => void browser.runtime.openOptionsPage()}>
        {t("popupDashboard")}
      </Button>
    </header>
    <SiteAccess />
    <KeySection />
    <RelaySection />
    <StoreSection />
    <footer class="small">
      <PrivacyLink />
    </footer>
  </main>,
);
