import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { SignerState } from "../../src/shared/dashboard/signer.ts";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { Field } from "../kit/fields.tsx";
import { Form, type Values } from "../kit/form.tsx";
import { Card, Line } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";
import { BunkerRelayWarning } from "./bunker-relay-warning.tsx";
import { setKey } from "./key-change.tsx";
import { QrCode } from "./qr.tsx";

export function RemoteSigner({ signer }: { signer: SignerState }): VNode {
  const connecting = useAction();
  const offering = useAction();
  const [address, setAddress] = useState("");
  async function connect(values: Values): Promise<boolean> {
    const done = await setKey(signer, (change) => worker.signer.connect(values("address"), change));
    if (done) setAddress("");
    return done;
  }
  return (
    <Card title={t("signerTitle")} about={t("signerAbout")}>
      <Form action={connecting} submit={connect}>
        <Field name="address" label={t("signerAddress")} placeholder="bunker://…" value={address} onInput={setAddress}>
          <Button busy={connecting.busy}>{t("signerConnect")}</Button>
        </Field>
        <BunkerRelayWarning typed={address} />
      </Form>
      {(connecting.busy || signer.offer) && <Notice tone="plain">{t("signerWaiting")}</Notice>}
      {signer.offer && (
        <>
          <QrCode text={signer.offer} label={t("signerQr")} />
          <div class="row">
            <code class="code grow clip">{signer.offer}</code>
            <Copy text={signer.offer} />
          </div>
        </>
      )}
      <ul class="lines">
        <Line title={t("signerOfferTitle")} about={t("signerOfferAbout")}>
          <Button
            small
            busy={offering.busy}
            onClick={() =>
              offering.run(signer.offer ? worker.signer.cancelOffer : () => setKey(signer, worker.signer.offer))
            }
          >
            {t(signer.offer ? "signerOfferCancel" : "signerOffer")}
          </Button>
        </Line>
      </ul>
      <Failure of={offering} />
    </Card>
  );
}
