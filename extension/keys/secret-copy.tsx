import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { download } from "../kit/download.ts";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";

interface SecretCopyProps {
  secret: string;
  pubkey: string;
  onSaved?(): void;
}

/**
 * Offers a secret key to copy or save. It is hidden until the user asks, since someone else may be looking, and it
 * counts as backed up only once the user says so.
 */
export function SecretCopy({ secret, pubkey, onSaved }: SecretCopyProps): VNode {
  const [shown, setShown] = useState(false);
  const confirming = useAction();
  return (
    <>
      <div class="row">
        <code class={shown ? "code grow" : "code grow clip"} aria-hidden={!shown}>
          {shown ? secret : secret.slice(0, secret.indexOf("1") + 1) + "•".repeat(32)}
        </code>
        <Button look="quiet" icon="eye" onClick={() => setShown(!shown)}>
          {t(shown ? "hide" : "show")}
        </Button>
      </div>
      <div class="row wrap">
        <Copy text={secret} />
        <Button icon="download" onClick={() => download(new Blob([`${secret}\n`]), "key", "txt")}>
          {t("saveFile")}
        </Button>
        <span class="grow" />
        <Button look="primary" onClick={() => confirming.run(() => worker.signer.markBackedUp(pubkey).then(onSaved))}>
          {t("keyBackupDone")}
        </Button>
      </div>
      <Failure of={confirming} />
    </>
  );
}
