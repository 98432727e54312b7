/**
 * Strips cookies and the `Origin` header from Larder's own requests, so that a relay cannot use them to link the
 * requests.
 */
import type { Browser, DeclarativeNetRequest } from "webextension-polyfill";

const RULE_ID = 1;

/** The rule lasts until the browser quits. It matches no request that a site makes, and no link that the user opens. */
export async function ensureHeaderRule({ declarativeNetRequest }: Browser): Promise<void> {
  if ((await declarativeNetRequest.getSessionRules()).length > 0) return;
  const remove = (header: string): { header: string; operation: "remove" } => ({ header, operation: "remove" });
  const rule: DeclarativeNetRequest.Rule = {
    id: RULE_ID,
    condition: { initiatorDomains: [location.host], resourceTypes: ["websocket", "xmlhttprequest", "image"] },
    action: {
      type: "modifyHeaders",
      requestHeaders: [remove("cookie"), remove("origin")],
      responseHeaders: [remove("set-cookie")],
    },
  };
  await declarativeNetRequest.updateSessionRules({ removeRuleIds: [RULE_ID], addRules: [rule] });
}
