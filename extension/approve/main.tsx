/** The approval window. The worker opens it for one question, and closes it on the answer. */
import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import type { Question } from "../../src/shared/dashboard/sites.ts";
import { Button } from "../kit/button.tsx";
import { Checkbox } from "../kit/fields.tsx";
import { formatOrigin } from "../kit/format.ts";
import { Brand, Icon } from "../kit/icon.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { mount, openDashboard } from "../kit/page.ts";
import { emphasised, t } from "../kit/text.tsx";
import { UnencryptedWarning } from "../kit/unencrypted-warning.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { PrivacyLink } from "../privacy/privacy-link.tsx";
import { worker } from "../worker-calls.ts";
import "./approve.css";
import { ContainerNotice, Holdings, termsOf } from "./terms.tsx";

/**
 * A site chooses when this window opens. Nothing is rendered for this long, so the second half of a double click cannot
 * answer it.
 */
const SETTLE_MS = 400;

function Approval({ question }: { question: Question }): VNode {
  const { id, site, subject, owner } = question;
  const { wish, effects } = termsOf(question);
  const syncs = subject.type === "namespace";
  const { value: signer } = useLive("signer", () => worker.signer.state());
  const answering = useAction();
  const choices = useRef<HTMLFormElement>(null);

  async function allow(): Promise<void> {
    // The answer closes this window, so the Keys page is opened first. If that fails, the answer is still sent.
    if (syncs) await leadToKey().catch(console.error);
    await worker.sites.answer(id, true, choices.current !== null && new FormData(choices.current).has("personal"));
  }

  return (
    <main class="approval">
      <div class="stack">
        <Brand />
        <h1>
          <span class="asker">{formatOrigin(site.origin)}</span> {wish}
        </h1>
        {site.top && <Notice tone="warn">{emphasised("approveFrame", { top: formatOrigin(site.top) })}</Notice>}
        <ContainerNotice question={question} />
        {subject.type === "addRelay" && <UnencryptedWarning text={subject.url} />}
        {syncs && owner !== site.origin && <Holdings question={question} name={subject.name} />}
        <ul class="card stack">
          {effects.map(([icon, key]) => (
            <li key={key}>
              <Icon name={icon} />
              {t(key)}
            </li>
          ))}
        </ul>
        {subject.type === "events" && (
          <form ref={choices} onSubmit={(event) => event.preventDefault()}>
            <Checkbox name="personal" label={t("personalEvents")} hint={t("personalEventsAbout")} />
          </form>
        )}
        {syncs && signer?.type === "none" && <p class="muted">{t("approveNeedsKey")}</p>}
        {syncs && signer?.locked && <p class="muted">{t("approveLocked")}</p>}
      </div>
      <footer class="stack tight">
        <Failure of={answering} />
        <div class="row">
          <Button onClick={() => answering.run(() => worker.sites.answer(id, false))}>{t("approveBlock")}</Button>
          <Button look="primary" busy={answering.busy} onClick={() => answering.run(allow)}>
            {t("approveAllow")}
          </Button>
        </div>
        <p class="muted small">
          {t("approveLater")} <PrivacyLink />
        </p>
      </footer>
    </main>
  );
}

async function leadToKey(): Promise<void> {
  if ((await worker.signer.state()).type === "none") await openDashboard("#keys");
}

function ApprovalWindow(): VNode | null {
  const questions = useLive("sites", () => worker.sites.questions());
  const question = questions.value?.find(({ id }) => id === new URLSearchParams(location.search).get("id"));
  if (question) return <Approval question={question} />;
  if (!questions.value && !questions.error) return null;
  return (
    <main class="approval">
      <div class="stack">
        <Brand />
        {questions.error ? <Failure of={questions} /> : <h1>{t("approveGone")}</h1>}
      </div>
    </main>
  );
}

document.title = t("approveTitle");
setTimeout(() => mount(<ApprovalWindow />), SETTLE_MS - performance.now());
