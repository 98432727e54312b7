import type { ComponentChildren, VNode } from "preact";
import { Failure } from "./notice.tsx";
import type { Action } from "./use-action.ts";

/** Gives a field's text by its name. A ticked box gives "on", and a missing field "". */
export type Values = (name: string) => string;

interface FormProps {
  action: Action;
  /** The form is emptied afterwards, unless this fails or resolves to false. */
  submit: (values: Values) => Promise<unknown>;
  children: ComponentChildren;
}

const textsOf = (form: HTMLFormElement): Record<string, string> =>
  Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, typeof value === "string" ? value : ""]));

export function Form({ action, submit, children }: FormProps): VNode {
  async function send(form: HTMLFormElement): Promise<void> {
    const sent = textsOf(form);
    const result = await submit((name) => sent[name] ?? "");
    // The form is not reset if the user has typed something in the meantime.
    const untouched = Object.entries(textsOf(form)).every(([name, text]) => text === sent[name]);
    if (result !== false && untouched) form.reset();
  }
  return (
    <form
      class="stack form"
      onSubmit={(event) => {
        const form = event.currentTarget;
        event.preventDefault();
        action.run(() => send(form));
      }}
    >
      {children}
      <Failure of={action} />
    </form>
  );
}
