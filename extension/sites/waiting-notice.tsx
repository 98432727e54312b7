import type { VNode } from "preact";
import type { Question } from "../../src/shared/dashboard/sites.ts";
import { formatOrigin } from "../kit/format.ts";
import { Notice } from "../kit/notice.tsx";
import { emphasised, t } from "../kit/text.tsx";

/** Links to an open permission prompt, whose window may be hidden behind another. */
export function WaitingNotice({ question: { id, site } }: { question: Question }): VNode {
  const review = (
    <a class="button small" href={`approve.html?id=${id}`} target="_blank">
      {t("popupReview")}
    </a>
  );
  return (
    <Notice tone="warn" action={review}>
      {emphasised("popupWaiting", { site: formatOrigin(site.origin) })}
    </Notice>
  );
}
