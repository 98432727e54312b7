import { render, type ComponentChildren, type VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Button } from "./button.tsx";
import { t } from "./text.tsx";
import { useId } from "./use-id.ts";

interface DialogProps {
  title: ComponentChildren;
  wide?: boolean;
  onClose(): void;
  children: ComponentChildren;
}

/**
 * A modal dialog, open while it is mounted. The browser traps the focus, closes it on Escape and then restores the
 * focus.
 */
export function Dialog({ title, wide, onClose, children }: DialogProps): VNode {
  const id = useId();
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = ref.current!;
    dialog.showModal();
    dialog.querySelector("input")?.focus();
    return () => dialog.close();
  }, []);
  return (
    <dialog ref={ref} class={wide ? "card wide" : "card"} aria-labelledby={id} onClose={onClose}>
      <div class="stack">
        <div class="row">
          <h2 id={id} class="grow">
            {title}
          </h2>
          <Button look="quiet" icon="close" label={t("close")} onClick={onClose} />
        </div>
        {children}
      </div>
    </dialog>
  );
}

/** Shows a dialog until it is answered. Resolves to the answer, or to undefined if the user closes it. */
export function ask<T>(
  title: string,
  body: (answer: (value?: T) => void) => ComponentChildren,
): Promise<T | undefined> {
  const host = document.body.appendChild(document.createElement("div"));
  return new Promise((resolve) => {
    function answer(value?: T): void {
      render(null, host);
      host.remove();
      resolve(value);
    }
    render(
      <Dialog title={title} onClose={() => answer()}>
        {body(answer)}
      </Dialog>,
      host,
    );
  });
}

/** Asks before a step that cannot be undone. Resolves to whether the user went ahead. */
export async function confirmed(title: string, consequence: string, proceed: string): Promise<boolean> {
  const agreed = await ask<true>(title, (answer) => (
    <>
      <p>{consequence}</p>
      <div class="row wrap end">
        <Button onClick={() => answer()}>{t("cancel")}</Button>
        <Button look="danger" onClick={() => answer(true)}>
          {proceed}
        </Button>
      </div>
    </>
  ));
  return agreed ?? false;
}
