/** The queue of permission prompts as plain data, and the rule that decides which one to show next. */
import type { Site, Subject } from "../../shared/dashboard/sites.ts";
import { siteKey } from "../../shared/site.ts";

/** A page that waits for the answer. */
export interface Asker {
  page: string;
  tab: number;
}

export interface OpenQuestion {
  id: string;
  site: Site;
  subject: Subject;
  askers: Asker[];
  /** The tab that shows the question, in a window of its own where the browser has windows. */
  promptTab?: number;
  /** The user went back to the page without answering. */
  isLeftOpen?: boolean;
}

export const subjectKey = (subject: Subject): string =>
  `${subject.type} ${"name" in subject ? subject.name : "url" in subject ? subject.url : ""}`;

export const sameQuestion = (question: Pick<OpenQuestion, "site" | "subject">, site: Site, subject: Subject): boolean =>
  siteKey(question.site) === siteKey(site) && subjectKey(question.subject) === subjectKey(subject);

export const isFromTab = ({ askers }: OpenQuestion, tab: number): boolean => askers.some((asker) => asker.tab === tab);

/** Whether two questions must be shown one after the other. Each site and each tab has one window at a time. */
export const shareWindow = (a: OpenQuestion, b: OpenQuestion): boolean =>
  siteKey(a.site) === siteKey(b.site) || a.askers.some(({ tab }) => isFromTab(b, tab));

/** The oldest question that has no window yet and does not have to wait for another question's. */
export function nextToShow(open: OpenQuestion[]): OpenQuestion | undefined {
  const shown = open.filter(({ promptTab }) => promptTab !== undefined);
  return open.find((question) => !shown.some((other) => other === question || shareWindow(question, other)));
}

/** Whether the user has left this question unanswered, or the one that it is queued behind. Reads then stop waiting. */
export const isUnattended = (question: OpenQuestion, open: OpenQuestion[]): boolean =>
  open.some(
    (other) =>
      other.isLeftOpen && (other === question || (question.promptTab === undefined && shareWindow(question, other))),
  );
