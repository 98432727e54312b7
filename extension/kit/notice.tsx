import type { ComponentChildren, VNode } from "preact";
import { Button } from "./button.tsx";
import { Icon, type IconName } from "./icon.tsx";
import { t } from "./text.tsx";

export type Tone = "good" | "warn" | "bad" | "plain";

const ICONS: Record<Tone, IconName> = { good: "check", warn: "alert", bad: "alert", plain: "info" };

interface NoticeProps {
  tone: Tone;
  action?: ComponentChildren;
  children: ComponentChildren;
}

export function Notice({ tone, action, children }: NoticeProps): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      <Icon name={ICONS[tone]} />
      <div class="grow">{children}</div>
      {action}
    </div>
  );
}

/** Shows the error of an action or a live query, if there is one. */
export function Failure({ of }: { of: { error?: string; retry?: () => void } }): VNode | null {
  if (!of.error) return null;
  const again = of.retry && (
    <Button small onClick={of.retry}>
      {t("tryAgain")}
    </Button>
  );
  return (
    <Notice tone="bad" action={again}>
      {of.error}
    </Notice>
  );
}
