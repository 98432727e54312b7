import type { VNode } from "preact";
import { t } from "../kit/text.tsx";

export function PrivacyLink(): VNode {
  return (
    <a href="privacy.html" target="_blank">
      {t("privacyStatement")}
    </a>
  );
}
