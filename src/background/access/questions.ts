/** Manages the permission prompts. Open questions are kept in session storage, so a restarted worker opens none twice. */
import type { Platform, Teardown } from "../../engine/platform/contract.ts";
import { createSerial } from "../../engine/platform/serial.ts";
import type { Site, Subject } from "../../shared/dashboard/sites.ts";
import type { Prompts } from "./prompts.ts";
import {
  shareWindow,
  isFromTab,
  isUnattended,
  nextToShow,
  sameQuestion,
  subjectKey,
  type Asker,
  type OpenQuestion,
} from "./question-queue.ts";

export interface Dismissal {
  site: Site;
  subject: Subject;
  /** The page loads that are not asked again. */
  pages: string[];
}

export interface Questions {
  /** Resolves to whether the user agreed. A read gets false as soon as the user has left the question open. */
  ask(asker: Asker, site: Site, subject: Subject, isRead: boolean): Promise<boolean>;
  /** Whether the user closed this page's question without answering it. */
  dismissed(page: string, subject: Subject): Promise<boolean>;
  /** The questions that were closed unanswered since the browser started. */
  dismissals(): Promise<Dismissal[]>;
  /** Lets the site's open pages ask again. */
  forgetDismissals(site: Site, subject: Subject): Promise<void>;
  list(): Promise<OpenQuestion[]>;
  find(site: Site, subject: Subject): Promise<OpenQuestion | undefined>;
  /** Closes the question and settles its calls. */
  settle(id: string, allow: boolean): Promise<void>;
  userReturned(tab: number): void;
  pageLeft(page: string): void;
}

interface Session {
  open: OpenQuestion[];
  dismissed: Dismissal[];
}

interface Waiter {
  isRead: boolean;
  resolve(allow: boolean | Promise<never>): void;
}

/** When a site or tab has this many open questions, further ones are refused without asking the user. */
const MOST_OPEN = 16;
const MOST_DISMISSED = 1000;
/** A page that reloads and asks again within this time finds its window still there. */
const RELOAD_MS = 2000;

/**
 * When one prompt closes and the next opens, the page has the focus briefly. Focus events are ignored for this long.
 */
const FOCUS_MS = 400;

const waitKey = (page: string, subject: Subject): string => `${page} ${subjectKey(subject)}`;
const topOf = ({ origin, top }: Site): string => top ?? origin;

/** `known` returns the user's earlier decision, if any. It is checked again just before a window would open. */
export function createQuestions(
  platform: Platform,
  prompts: Prompts,
  known: (site: Site, subject: Subject) => Promise<boolean | undefined>,
): Questions {
  const session = platform.session<Session>("questions", { open: [], dismissed: [] });
  const serial = createSerial();
  /** The calls that wait for an answer, by page and subject, in the order in which they were made. */
  const waiters = new Map<string, Waiter[]>();
  /** The keys whose question is being added. Further calls with the same key only wait for the answer. */
  const joining = new Set<string>();
  const leaving = new Map<string, Teardown>();
  let stopWatching: Teardown | undefined;
  let shownAt = -Infinity;

  const list = async (): Promise<OpenQuestion[]> => (await session.get()).open;
  const dismissals = async (): Promise<Dismissal[]> => (await session.get()).dismissed;
  const dismissed = async (page: string, subject: Subject): Promise<boolean> =>
    (await dismissals()).some((one) => one.pages.includes(page) && subjectKey(one.subject) === subjectKey(subject));
  const find = async (site: Site, subject: Subject): Promise<OpenQuestion | undefined> =>
    (await list()).find((question) => sameQuestion(question, site, subject));

  function release(key: string, answer: boolean | Promise<never>, readsOnly = false): void {
    const all = waiters.get(key) ?? [];
    const staying = all.filter(({ isRead }) => readsOnly && !isRead);
    if (staying.length > 0) waiters.set(key, staying);
    else waiters.delete(key);
    for (const { isRead, resolve } of all) if (isRead || !readsOnly) resolve(answer);
  }

  async function save(question: OpenQuestion): Promise<void> {
    await session.update((state) => ({
      ...state,
      open: state.open.some(({ id }) => id === question.id)
        ? state.open.map((other) => (other.id === question.id ? question : other))
        : [...state.open, question],
    }));
    platform.notify("sites");
  }

  async function finish(question: OpenQuestion, outcome: "allowed" | "refused" | "dismissed"): Promise<void> {
    const { site, subject } = question;
    const pages = question.askers.map(({ page }) => page);
    await session.update((state) => ({
      open: state.open.filter(({ id }) => id !== question.id),
      dismissed: [...state.dismissed, ...(outcome === "dismissed" ? [{ site, subject, pages }] : [])].slice(
        -MOST_DISMISSED,
      ),
    }));
    for (const page of pages) release(waitKey(page, subject), outcome === "allowed");
    platform.notify("sites");
    if (question.promptTab !== undefined) await prompts.close(question.promptTab, question.askers[0]?.tab);
  }

  /** Removes pages from their questions, and closes each question that then has no page waiting. */
  async function withdraw(isGone: (asker: Asker, question: OpenQuestion) => boolean): Promise<void> {
    for (const question of await list()) {
      const gone = question.askers.filter((asker) => isGone(asker, question));
      if (gone.length === 0) continue;
      for (const { page } of gone) release(waitKey(page, question.subject), false);
      const rest = { ...question, askers: question.askers.filter((asker) => !gone.includes(asker)) };
      await (rest.askers.length > 0 ? save(rest) : finish(rest, "refused"));
    }
  }

  async function tabClosed(tab: number): Promise<void> {
    await withdraw((asker) => asker.tab === tab);
    const question = (await list()).find(({ promptTab }) => promptTab === tab);
    if (question) await finish(question, "dismissed");
  }

  function userReturned(tab: number, graceMs = 0): void {
    const now = platform.clock.now();
    inBackground(async () => {
      if (now < shownAt + graceMs) return;
      for (const question of await list()) {
        const isShown = question.promptTab !== undefined && !question.isLeftOpen;
        const blocksTab = (await list()).some((other) => isFromTab(other, tab) && shareWindow(question, other));
        if (isShown && blocksTab) await save({ ...question, isLeftOpen: true });
      }
    });
  }

  /**
   * Opens windows, adds or removes tab listeners and releases waiting reads, so that they match the list of questions.
   */
  async function reconcile(): Promise<void> {
    if ((await list()).length > 0) {
      stopWatching ??= prompts.watch({
        closed: (tab) => inBackground(() => tabClosed(tab)),
        focused: (tab) => userReturned(tab, FOCUS_MS),
      });
    }
    for (let next; (next = nextToShow(await list()));) {
      const promptTab = await prompts.open(next.id).catch(() => undefined);
      shownAt = platform.clock.now();
      await (promptTab === undefined ? finish(next, "dismissed") : save({ ...next, promptTab }));
    }
    const open = await list();
    for (const question of open) {
      for (const { page, tab } of question.askers) {
        if (isUnattended(question, open)) release(waitKey(page, question.subject), false, true);
        else prompts.announce(tab);
      }
    }
    if (open.length > 0) return;
    stopWatching?.();
    stopWatching = undefined;
  }

  const change = (task: () => Promise<void>): Promise<void> => serial(() => task().then(reconcile));
  const inBackground = (task: () => Promise<void>): void => void change(task).catch(console.error);

  async function join(asker: Asker, site: Site, subject: Subject): Promise<void> {
    const key = waitKey(asker.page, subject);
    joining.delete(key);
    const answer = (await known(site, subject)) ?? ((await dismissed(asker.page, subject)) ? false : undefined);
    if (answer !== undefined) return release(key, answer);
    // Withdraws the questions that this tab asked before it navigated to another site.
    await withdraw(({ tab }, question) => tab === asker.tab && topOf(question.site) !== topOf(site));
    const found = await find(site, subject);
    if (found?.askers.some(({ page }) => page === asker.page)) return;
    const question = { id: crypto.randomUUID(), site, subject, ...found, askers: [...(found?.askers ?? []), asker] };
    const queued = (await list()).filter((other) => shareWindow(question, other));
    if (!found && queued.length >= MOST_OPEN) return release(key, false);
    await save(question);
  }

  // Tabs may have closed while no worker was running, so each recorded tab is checked at start.
  inBackground(async () => {
    const tabs = (await list()).flatMap(({ askers, promptTab }) => [...askers.map(({ tab }) => tab), promptTab]);
    for (const tab of new Set(tabs)) if (tab !== undefined && !(await prompts.exists(tab))) await tabClosed(tab);
  });

  return {
    list,
    find,
    dismissed,
    dismissals,
    async forgetDismissals(site, subject) {
      if (!(await dismissals()).some((one) => sameQuestion(one, site, subject))) return;
      await session.update((state) => ({
        ...state,
        dismissed: state.dismissed.filter((one) => !sameQuestion(one, site, subject)),
      }));
      platform.notify("sites");
    },
    userReturned,
    ask: (asker, site, subject, isRead) =>
      new Promise((resolve) => {
        const key = waitKey(asker.page, subject);
        leaving.get(asker.page)?.();
        leaving.delete(asker.page);
        if (!waiters.has(key)) waiters.set(key, []);
        waiters.get(key)!.push({ isRead, resolve });
        if (joining.has(key)) return;
        joining.add(key);
        change(() => join(asker, site, subject)).catch((error: Error) => release(key, Promise.reject(error)));
      }),
    settle: (id, allow) =>
      change(async () => {
        const question = (await list()).find((open) => open.id === id);
        if (question) await finish(question, allow ? "allowed" : "refused");
      }),
    pageLeft(page) {
      const cancel = platform.clock.after(RELOAD_MS, () => {
        leaving.delete(page);
        inBackground(() => withdraw((asker) => asker.page === page));
      });
      leaving.set(page, cancel);
    },
  };
}
