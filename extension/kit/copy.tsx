import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Button } from "./button.tsx";
import { t } from "./text.tsx";

const CONFIRM_MS = 2000;

export function Copy({ text, label = t("copy"), small }: { text: string; label?: string; small?: boolean }): VNode {
  const [outcome, setOutcome] = useState<"copied" | "copyFailed">();
  useEffect(() => {
    const timer = outcome && setTimeout(() => setOutcome(undefined), CONFIRM_MS);
    return () => clearTimeout(timer);
  }, [outcome]);
  const copy = (): void =>
    void navigator.clipboard.writeText(text).then(
      () => setOutcome("copied"),
      () => setOutcome("copyFailed"),
    );
  return (
    <Button small={small} icon={outcome === "copied" ? "check" : "copy"} onClick={copy}>
      <span aria-live="polite">{outcome ? t(outcome) : label}</span>
    </Button>
  );
}
