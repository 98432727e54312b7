import { render, type ComponentChildren, type VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button } from "./button.tsx";
import { t } from "./text.tsx";

interface DialogProps {
  title: ComponentChildren;
  wide?: boolean;
  onClose(): void;
  children: ComponentChildren;
}

/** Modal while it is drawn. The browser keeps the focus inside, closes it on Escape, and gives the focus back. */
export function Dialog({ title, wide, onClose, children }: DialogProps): VNode {
  // Not `useId`, which starts over in the separate tree of `confirmed`.
  const [id] = useState(() => crypto.randomUUID());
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

/** Asks before a step that cannot be undone. Resolves to whether the user went ahead. */
export function confirmed(title: string, consequence: string, proceed: string): Promise<boolean> {
  const host = document.body.appendChild(document.createElement("div"));
  return new Promise((resolve) => {
    function answer(yes: boolean): void {
      render(null, host);
      host.remove();
      resolve(yes);
    }
    render(
      <Dialog title={title} onClose={() => answer(false)}>
        <p>{consequence}</p>
        <div class="row end">
          <Button onClick={() => answer(false)}>{t("cancel")}</Button>
          <Button look="danger" onClick={() => answer(true)}>
            {proceed}
          </Button>
        </div>
      </Dialog>,
      host,
    );
  });
}
