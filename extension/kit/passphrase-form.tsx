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
  submit(passphrase: string, values: Values): Promise<void> | void;
  /** Further fields of the form. */
  fields?: ComponentChildren;
  /** Buttons for alternatives to a passphrase. */
  children?: ComponentChildren;
}

/** Returns the new passphrase of a form that has the fields `passphrase` and `repeat`, or throws what is wrong with it. */
export function newPassphraseOf(values: Values): string {
  const passphrase = values("passphrase");
  if (passphrase.length < SHORTEST) {
    throw new LarderError("InvalidArgument", t("passphraseShort", { count: SHORTEST }));
  }
  if (passphrase !== values("repeat")) throw new LarderError("InvalidArgument", t("passphraseMismatch"));
  return passphrase;
}

/** Asks for a new passphrase twice, since a mistyped one would lock its owner out. */
export function PassphraseForm({ about, proceed, submit, fields, children }: PassphraseFormProps): VNode {
  const action = useAction();
  return (
    <Form action={action} submit={async (values) => submit(newPassphraseOf(values), values)}>
      <p class="muted">{about}</p>
      <Field secret name="passphrase" label={t("passphraseNew")} hint={t("passphraseAdvice", { count: SHORTEST })} />
      <Field secret name="repeat" label={t("passphraseRepeat")} />
      {fields}
      <div class="row wrap end">
        {children}
        <Button look="primary" busy={action.busy}>
          {proceed}
        </Button>
      </div>
    </Form>
  );
}
