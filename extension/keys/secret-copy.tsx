import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { download } from "../kit/download.ts";
import { t } from "../kit/text.tsx";

/** A key to take away. It stays off the screen until the user asks, since someone else may be looking. */
export function SecretCopy({ secret, children }: { secret: string; children?: ComponentChildren }): VNode {
  const [shown, setShown] = useState(false);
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
        {children}
      </div>
    </>
  );
}
