/** The part of access control that involves the user. An allowed site never needs it, so it loads on demand. */
import { EVENTS } from "../../engine/calls/route.ts";
import type { Platform } from "../../engine/platform/contract.ts";
import { ownNamespace } from "../../engine/protocol/names.ts";
import type { Question, Scope, Site, SiteCalls, SiteStatus, Subject } from "../../shared/dashboard/sites.ts";
import { grantKey, type Grants } from "./grants.ts";
import type { Prompts } from "./prompts.ts";
import type { OpenQuestion } from "./question-queue.ts";
import { createQuestions, type Questions } from "./questions.ts";
import { siteKey } from "../../shared/site.ts";
import { isScope } from "./site.ts";

export { createPrompts } from "./prompts.ts";

export interface Asking {
  questions: Questions;
  dashboard: SiteCalls;
}

/** The origin whose own namespace has this name, if there could be one. */
export function ownerOf(namespace: string): string | undefined {
  const address = /^https?_/.test(namespace) ? namespace.replace("_", "://") : `https://${namespace}`;
  if (!/[._]/.test(namespace) || !URL.canParse(address)) return undefined;
  const { origin } = new URL(address);
  return ownNamespace(origin) === namespace ? origin : undefined;
}

export function createAsking(platform: Platform, grants: Grants, prompts: Prompts): Asking {
  async function known(site: Site, subject: Subject): Promise<boolean | undefined> {
    const state = isScope(subject) ? await grants.state(site, subject) : "unasked";
    return state === "unasked" ? undefined : state === "allowed";
  }

  const questions = createQuestions(platform, prompts, known);

  const set: SiteCalls["set"] = async (site, scope: Scope, state, seesPersonal) => {
    await grants.set(site, scope, state, seesPersonal);
    await questions.forgetDismissals(site, scope);
    const open = await questions.find(site, scope);
    if (open && state !== "unasked") await questions.settle(open.id, state === "allowed");
  };

  async function describe({ id, site, subject }: OpenQuestion): Promise<Question> {
    if (subject.type !== "namespace") return { id, site, subject, sharedWith: [] };
    const sharedWith = (await grants.list())
      .filter(({ scope, state }) => state === "allowed" && scope.type === "namespace" && scope.name === subject.name)
      .map((grant) => grant.site)
      .filter((other) => siteKey(other) !== siteKey(site));
    return { id, site, subject, owner: ownerOf(subject.name), sharedWith };
  }

  /** Lists each site's status in each scope. If several apply, the one that is added last wins. */
  async function statuses(): Promise<SiteStatus[]> {
    const found = new Map<string, SiteStatus>();
    function add(site: Site, scope: Subject, state: SiteStatus["state"], lastUsedAt: number | null = null): void {
      if (isScope(scope)) found.set(grantKey(site, scope), { site, scope, state, seesPersonal: false, lastUsedAt });
    }
    const { openStore, mustAsk = [] } = await grants.settings();
    for (const { site, lastUsedAt } of await grants.openStoreUses()) add(site, EVENTS, "unasked", lastUsedAt);
    for (const site of mustAsk) add(site, EVENTS, "unasked");
    for (const { site, subject } of await questions.dismissals()) add(site, subject, "dismissed");
    for (const status of openStore ? found.values() : []) {
      if ((await grants.state(status.site, status.scope)) === "allowed") status.state = "open";
    }
    for (const { site, subject } of await questions.list()) add(site, subject, "waiting");
    for (const grant of await grants.list()) found.set(grantKey(grant.site, grant.scope), grant);
    return [...found.values()].map((status) => {
      const { site, scope } = status;
      return { ...status, isOwnData: scope.type === "namespace" && scope.name === ownNamespace(site.origin) };
    });
  }

  return {
    questions,
    dashboard: {
      list: grants.list,
      statuses,
      set,
      settings: grants.settings,
      configure: grants.configure,
      questions: async () => Promise.all((await questions.list()).map(describe)),
      async answer(id, allow, seesPersonal = false) {
        const question = (await questions.list()).find((open) => open.id === id);
        if (!question || !isScope(question.subject)) return questions.settle(id, allow);
        await set(question.site, question.subject, allow ? "allowed" : "blocked", seesPersonal);
      },
    },
  };
}
