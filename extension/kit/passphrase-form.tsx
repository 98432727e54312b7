import type { ComponentChildren, VNode } from "preact";
import { LarderError } from "../../src/shared/errors.ts";
import { Button } from "./button.tsx";
import { Field } from "./fields.tsx";
import { Form, type Values } from "./form.tsx";
import { t } from "./text.tsx";
import { useAction } from "./use-action.ts";

const SHORTEST = 8;

interface PassphraseFormProps {
  about: string;
  proceed: string;
  submit(passphrase: string): Promise<void>;
  /** Other ways on. */
  children?: ComponentChildren;
}

/** Asks for a new passphrase twice, since a mistyped one would lock its owner out. */
export function PassphraseForm({ about, proceed, submit, children }: PassphraseFormProps): VNode {
  const action = useAction();
  async function check(values: Values): Promise<void> {
    const passphrase = values("passphrase");
    if (passphrase.length < SHORTEST) throw new LarderError("InvalidArgument", t("passphraseShort"));
    if (passphrase !== values("repeat")) throw new LarderError("InvalidArgument", t("passphraseMismatch"));
    await submit(passphrase);
  }
  return (
    <Form action={action} submit={check}>
      <p class="muted">{about}</p>
      <Field secret name="passphrase" label={t("passphraseNew")} hint={t("passphraseAdvice", { count: SHORTEST })} />
      <Field secret name="repeat" label={t("passphraseRepeat")} />
      <div class="row wrap end">
        {children}
        <Button look="primary" busy={action.busy}>
          {proceed}
        </Button>
      </div>
    </Form>
  );
}
