/** The toolbar badge. It shows a mark while something needs the user's attention, and its tooltip says what. */
import type { Action, I18n } from "webextension-polyfill";
import type { DashboardTable, Topic } from "../shared/dashboard/table.ts";
import { systemClock } from "../engine/platform/clock.ts";
import type { Teardown } from "../engine/platform/contract.ts";
import { createSerial } from "../engine/platform/serial.ts";
import { throttled } from "../engine/platform/timers.ts";

export interface BadgeServices {
  table: Pick<DashboardTable, "sites" | "signer" | "appData">;
  onChange(listener: (topic: Topic) => void): Teardown;
  hasHostAccess(): Promise<boolean>;
  action: Pick<Action.Static, "setBadgeText" | "setBadgeBackgroundColor" | "setBadgeTextColor" | "setTitle">;
  i18n: Pick<I18n.Static, "getMessage">;
}

interface Mark {
  text: string;
  color: string;
  /** The key of the tooltip's message. */
  title: string;
}

const RED = "#b3261e";
const AMBER = "#8a5500";
const NO_MARK: Mark = { text: "", color: AMBER, title: "extensionName" };
/** The event store is left out, so that updating the badge never causes the database to be opened. */
const TOPICS = new Set<Topic>(["sites", "signer", "appData"]);
/** Updates are debounced by this long. */
const DELAY_MS = 1000;
const MOST_COUNTED = 99;

export function createBadge({ table, onChange, hasHostAccess, action, i18n }: BadgeServices): {
  resume(): Promise<void>;
} {
  let shown: Mark | undefined;
  // The browser keeps the badge while the worker is stopped, so a new worker must not clear a count at its first check.
  let wasUnsent = true;

  /** The mark for the most urgent condition. */
  async function currentMark(): Promise<Mark> {
    const mark = (title: string, color = AMBER, text = "!"): Mark => ({ text, color, title });
    if ((await table.sites.questions()).length > 0) return mark("badgeQuestion", AMBER, "?");
    if (!(await hasHostAccess())) return mark("badgeNoHostAccess");
    const signer = await table.signer.state();
    if (signer.locked) return mark("badgeLocked");
    if (signer.authUrl || signer.error) return mark("badgeSigner", RED);
    const { unsent, problems } = await table.appData.publishQueue();
    // Every write is unsent for a moment. The badge counts them only if two checks in a row find some.
    const lasting = unsent > 0 && wasUnsent;
    wasUnsent = unsent > 0;
    if (problems.length > 0) return mark("badgeProblem", RED);
    if (lasting) return mark("badgeUnsent", AMBER, unsent > MOST_COUNTED ? `${MOST_COUNTED}+` : String(unsent));
    if (unsent > 0) schedule();
    if (signer.type !== "none") return NO_MARK;
    const grants = await table.sites.list();
    return grants.some(({ scope, state }) => scope.type === "namespace" && state === "allowed")
      ? mark("badgeNoKey")
      : NO_MARK;
  }

  async function refresh(): Promise<void> {
    const mark = await currentMark();
    if (mark.text === shown?.text && mark.title === shown.title) return;
    shown = mark;
    await Promise.all([
      action.setBadgeText({ text: mark.text }),
      action.setBadgeBackgroundColor({ color: mark.color }),
      action.setBadgeTextColor({ color: "#ffffff" }),
      action.setTitle({ title: i18n.getMessage(mark.title) }),
    ]);
  }

  // Checks run one at a time, so that a slow one cannot overwrite the result of a later one.
  const serial = createSerial();
  const resume = (): Promise<void> => serial(refresh);
  const schedule = throttled(systemClock, DELAY_MS, resume);

  onChange((topic) => {
    if (TOPICS.has(topic)) schedule();
  });
  return { resume };
}
