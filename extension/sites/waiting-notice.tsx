import type { VNode } from "preact";
import type { Question } from "../../src/shared/dashboard/sites.ts";
import { formatOrigin } from "../kit/format.ts";
import { Notice } from "../kit/notice.tsx";
import { emphasised, t } from "../kit/text.tsx";

/** Leads to an open question, whose window may have gone behind another. */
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
