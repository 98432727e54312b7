/** Offers to undo what the user has just done. An offer stays on every page of the tab until it is used or closed. */
import type { VNode } from "preact";
import { Button } from "./button.tsx";
import { Failure, Notice } from "./notice.tsx";
import { createTabState } from "./tab-state.ts";
import { t } from "./text.tsx";
import { useAction } from "./use-action.ts";

interface Offer {
  id: number;
  text: string;
  undo(): Promise<unknown>;
}

const offers = createTabState<Offer[]>([]);
let lastId = 0;

/** `text` says what was done. */
export function offerUndo(text: string, undo: Offer["undo"]): void {
  offers.set([...offers.get(), { id: ++lastId, text, undo }]);
}

function UndoNotice({ offer }: { offer: Offer }): VNode {
  const undoing = useAction();
  const withdraw = (): void => offers.set(offers.get().filter((other) => other !== offer));
  const buttons = (
    <>
      <Button small busy={undoing.busy} onClick={() => undoing.run(() => offer.undo().then(withdraw))}>
        {t("undo")}
      </Button>
      <Button look="quiet" icon="close" label={t("undoClose")} onClick={() => offers.set([])} />
    </>
  );
  return (
    <div class="undo stack tight">
      <Failure of={undoing} />
      <Notice tone="plain" action={buttons}>
        {offer.text}
      </Notice>
    </div>
  );
}

/** Shows the latest offer. Using it reveals the one before, so several steps can be undone in turn. */
export function UndoBar(): VNode | null {
  const latest = offers.use().at(-1);
  return latest ? <UndoNotice key={latest.id} offer={latest} /> : null;
}
