/** Access control for sites. A stored grant decides a call if there is one. Otherwise the user is asked. */
import type { AccessControl, Visitor } from "../../engine/calls/contract.ts";
import type { Platform } from "../../engine/platform/contract.ts";
import { once } from "../../shared/once.ts";
import type { Asking } from "./asking.ts";
import { createGrants, type Grants } from "./grants.ts";
import { siteKey } from "../../shared/site.ts";
import { isScope } from "./site.ts";

export interface Access extends AccessControl {
  asking(): Promise<Asking>;
  userReturned(visitor: Visitor): void;
  pageLeft(visitor: Visitor): void;
}

export function createAccess(platform: Platform, loadAsking: (grants: Grants) => Promise<Asking>): Access {
  const grants = createGrants(platform);
  const asking = once(() => loadAsking(grants));
  /** The pages that have caused a permission prompt. */
  const askers = new Set<string>();

  return {
    async state({ page, site }, scope) {
      if (!site) return "blocked";
      const state = await grants.state(site, scope);
      return state === "unasked" && (await (await asking()).questions.dismissed(page, scope)) ? "blocked" : state;
    },
    async permit({ page, site, tab }, subject, isRead = false) {
      if (!site) return false;
      const state = isScope(subject) ? await grants.state(site, subject) : "unasked";
      let allowed = state === "allowed";
      if (state === "unasked") {
        askers.add(page);
        allowed = await (await asking()).questions.ask({ page, tab: tab! }, site, subject, isRead);
      }
      if (allowed && isScope(subject)) grants.touch(site, subject);
      return allowed;
    },
    viewer: async ({ site }) => ({ site: siteKey(site!), seesPersonal: await grants.seesPersonal(site!) }),
    onChange: grants.onChange,
    asking,
    userReturned({ page, tab }) {
      if (askers.has(page)) asking().then(({ questions }) => questions.userReturned(tab!), console.error);
    },
    pageLeft({ page }) {
      if (askers.delete(page)) asking().then(({ questions }) => questions.pageLeft(page), console.error);
    },
  };
}
