/** Decides who may call what: from stored grants where there are any, and otherwise by asking the user. */
import type { AccessState } from "../../shared/api.ts";
import type { Question, Scope, Site, SiteCalls, Subject } from "../../shared/dashboard/sites.ts";
import type { AccessControl } from "../../engine/calls/contract.ts";
import type { Platform } from "../../engine/platform/contract.ts";
import { createListeners } from "../../engine/platform/listeners.ts";
import { createGrants } from "./grants.ts";
import { createQuestions, sameQuestion, type OpenQuestion, type Windows } from "./questions.ts";
import { ownerOf, siteKey } from "./site.ts";

export interface Access extends AccessControl {
  dashboard: SiteCalls;
}

const isScope = (subject: Subject): subject is Scope => subject.type === "events" || subject.type === "namespace";

export function createAccess(platform: Platform, windows: Windows): Access {
  const grants = createGrants(platform);
  const changed = createListeners();

  async function known(site: Site, subject: Subject): Promise<boolean | undefined> {
    const state = isScope(subject) ? await grants.state(site, subject) : "unasked";
    return state === "unasked" ? undefined : state === "allowed";
  }

  const questions = createQuestions(platform, windows, known);

  async function set(site: Site, scope: Scope, state: AccessState, seesPersonal?: boolean): Promise<void> {
    await grants.set(site, scope, state, seesPersonal);
    changed.emit();
    const open = (await questions.list()).find((question) => sameQuestion(question, site, scope));
    if (open && state !== "unasked") await questions.settle(open.id, state === "allowed");
  }

  async function describe({ id, site, subject }: OpenQuestion): Promise<Question> {
    if (subject.type !== "namespace") return { id, site, subject, sharedWith: [] };
    const sharedWith = (await grants.list())
      .filter(({ scope, state }) => state === "allowed" && scope.type === "namespace" && scope.name === subject.name)
      .map((grant) => grant.site)
      .filter((other) => siteKey(other) !== siteKey(site));
    return { id, site, subject, owner: ownerOf(subject.name), sharedWith };
  }

  return {
    async state({ page, site }, scope) {
      if (!site) return "blocked";
      const state = await grants.state(site, scope);
      return state === "unasked" && (await questions.dismissed(page, scope)) ? "blocked" : state;
    },
    async permit({ page, site }, subject) {
      if (!site) return false;
      const allowed = (await known(site, subject)) ?? (await questions.ask(page, site, subject));
      if (allowed && isScope(subject)) await grants.touch(site, subject);
      return allowed;
    },
    viewer: async ({ site }) => ({ site: siteKey(site!), seesPersonal: await grants.seesPersonal(site!) }),
    onChange: changed.add,
    dashboard: {
      list: grants.list,
      set,
      settings: grants.settings,
      async configure(settings) {
        await grants.configure(settings);
        changed.emit();
      },
      questions: async () => Promise.all((await questions.list()).map(describe)),
      async answer(id, allow, seesPersonal) {
        const question = (await questions.list()).find((open) => open.id === id);
        if (question && isScope(question.subject))
          await set(question.site, question.subject, allow ? "allowed" : "blocked", seesPersonal);
        else await questions.settle(id, allow);
      },
    },
  };
}
