/** Approval windows. Open questions are kept for the browser's session, so a restarted worker opens none twice. */
import type { Site, Subject } from "../../shared/dashboard/sites.ts";
import type { Platform } from "../../engine/platform/contract.ts";
import { createSerial } from "../../engine/platform/serial.ts";
import { siteKey } from "./site.ts";

export interface Windows {
  /** Resolves to the id of the new window. */
  open(questionId: string): Promise<number>;
  close(windowId: number): Promise<void>;
  onClosed(listener: (windowId: number) => void): void;
}

export interface OpenQuestion {
  id: string;
  site: Site;
  subject: Subject;
  /** The pages that wait for the answer. */
  pages: string[];
  windowId?: number;
}

export interface Questions {
  /** Resolves to whether the user agreed. A site has one window at a time, and its other questions wait. */
  ask(page: string, site: Site, subject: Subject): Promise<boolean>;
  /** Whether the page had this question closed unanswered. */
  dismissed(page: string, subject: Subject): Promise<boolean>;
  list(): Promise<OpenQuestion[]>;
  /** Closes the question and settles its calls. */
  settle(id: string, allow: boolean): Promise<void>;
}

interface Session {
  open: OpenQuestion[];
  dismissed: string[];
}

/** Past this many open questions of one site, further ones are refused unasked. */
const MOST_OPEN = 16;
const MOST_DISMISSED = 1000;

const subjectKey = (subject: Subject): string =>
  `${subject.type} ${"name" in subject ? subject.name : "url" in subject ? subject.url : ""}`;

export const sameQuestion = (question: OpenQuestion, site: Site, subject: Subject): boolean =>
  siteKey(question.site) === siteKey(site) && subjectKey(question.subject) === subjectKey(subject);

/** `known` gives an answer that stands already, which is looked up again right before a window would open. */
export function createQuestions(
  platform: Platform,
  windows: Windows,
  known: (site: Site, subject: Subject) => Promise<boolean | undefined>,
): Questions {
  const session = platform.session<Session>("questions", { open: [], dismissed: [] });
  const serial = createSerial();
  /** By question id. */
  const waiters = new Map<string, ((allow: boolean) => void)[]>();
  /** By page and subject, so that a flood of calls makes one trip through the queue. */
  const answers = new Map<string, Promise<boolean>>();

  const list = async (): Promise<OpenQuestion[]> => (await session.get()).open;
  const ofSite = async (site: Site): Promise<OpenQuestion[]> =>
    (await list()).filter((question) => siteKey(question.site) === siteKey(site));
  const dismissed = async (page: string, subject: Subject): Promise<boolean> =>
    (await session.get()).dismissed.includes(`${page} ${subjectKey(subject)}`);

  async function save(question: OpenQuestion): Promise<void> {
    await session.update((state) => ({
      ...state,
      open: state.open.some(({ id }) => id === question.id)
        ? state.open.map((other) => (other.id === question.id ? question : other))
        : [...state.open, question],
    }));
    platform.notify("sites");
  }

  async function showNext(site: Site): Promise<void> {
    const [next] = await ofSite(site);
    if (!next || next.windowId !== undefined) return;
    const windowId = await windows.open(next.id).catch(() => undefined);
    await (windowId === undefined ? finish(next, "dismissed") : save({ ...next, windowId }));
  }

  async function finish(question: OpenQuestion, outcome: "allowed" | "refused" | "dismissed"): Promise<void> {
    const marks =
      outcome === "dismissed" ? question.pages.map((page) => `${page} ${subjectKey(question.subject)}`) : [];
    await session.update((state) => ({
      open: state.open.filter(({ id }) => id !== question.id),
      dismissed: [...state.dismissed, ...marks].slice(-MOST_DISMISSED),
    }));
    for (const resolve of waiters.get(question.id) ?? []) resolve(outcome === "allowed");
    waiters.delete(question.id);
    platform.notify("sites");
    await showNext(question.site);
  }

  async function join(page: string, site: Site, subject: Subject, resolve: (allow: boolean) => void): Promise<void> {
    const answer = (await known(site, subject)) ?? ((await dismissed(page, subject)) ? false : undefined);
    if (answer !== undefined) return resolve(answer);
    const others = await ofSite(site);
    const found = others.find((question) => sameQuestion(question, site, subject));
    if (!found && others.length >= MOST_OPEN) return resolve(false);
    const question = found ?? { id: crypto.randomUUID(), site, subject, pages: [] };
    waiters.set(question.id, [...(waiters.get(question.id) ?? []), resolve]);
    await save({ ...question, pages: [...new Set([...question.pages, page])] });
    await showNext(site);
  }

  windows.onClosed((windowId) => {
    serial(async () => {
      const question = (await list()).find((open) => open.windowId === windowId);
      if (question) await finish(question, "dismissed");
    }).catch(console.error);
  });

  return {
    list,
    dismissed,
    ask(page, site, subject) {
      const key = `${page} ${subjectKey(subject)}`;
      let answer = answers.get(key);
      if (!answer) {
        answer = new Promise<boolean>((resolve, reject) => {
          serial(() => join(page, site, subject, resolve)).catch(reject);
        }).finally(() => answers.delete(key));
        answers.set(key, answer);
      }
      return answer;
    },
    settle: (id, allow) =>
      serial(async () => {
        const question = (await list()).find((open) => open.id === id);
        if (!question) return;
        await finish(question, allow ? "allowed" : "refused");
        // The user may have closed it in the meantime.
        if (question.windowId !== undefined) await windows.close(question.windowId).catch(() => {});
      }),
  };
}
