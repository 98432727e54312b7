/** What a question means for the user, in plain words. */
import type { ComponentChildren, VNode } from "preact";
import type { Question } from "../../src/shared/dashboard/sites.ts";
import { formatList, formatOrigin } from "../kit/format.ts";
import type { IconName } from "../kit/icon.tsx";
import { Notice } from "../kit/notice.tsx";
import { emphasised, plural, t, type MessageKey } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { containerNumber } from "../sites/site-text.ts";
import { worker } from "../worker-calls.ts";

interface Terms {
  /** The rest of the heading, which starts with the site's name. */
  wish: ComponentChildren;
  effects: [IconName, MessageKey][];
}

const NO_SECRET: Terms["effects"][number] = ["shield", "approveNoSecret"];

export function termsOf({ site, subject, owner }: Question): Terms {
  switch (subject.type) {
    case "events":
      return {
        wish: t("approveEvents"),
        effects: [
          ["eye", "approveEventsRead"],
          ["edit", "approveEventsWrite"],
          ["relay", "approveEventsRelays"],
          NO_SECRET,
        ],
      };
    case "namespace": {
      const own = owner === site.origin;
      return {
        wish: own ? t("approveOwn") : emphasised("approveNamed", { name: subject.name }),
        effects: [
          ["sync", own ? "approveOwnData" : "approveNamedData"],
          ["eye", "approveIdentity"],
          ["relay", "approveSharedRelays"],
          NO_SECRET,
        ],
      };
    }
    case "addRelay":
      return {
        wish: emphasised("approveAddRelay", { url: subject.url }),
        effects: [
          ["relay", "approveAddRelayEffect"],
          ["eye", "approveAddRelaySees"],
        ],
      };
    case "removeRelay":
      return {
        wish: emphasised("approveRemoveRelay", { url: subject.url }),
        effects: [["relay", "approveRemoveRelayEffect"]],
      };
  }
}

/** Warns that a grant would share data across the boundary of a Firefox container. */
export function ContainerNotice({ question: { site, subject } }: { question: Question }): VNode | null {
  if (!site.container || "url" in subject) return null;
  return (
    <Notice tone="warn">
      {emphasised("approveContainer", { number: containerNumber(site.container) })}{" "}
      {t(subject.type === "events" ? "approveContainerEvents" : "approveContainerData")}
    </Notice>
  );
}

/** Says which sites a named namespace belongs to, and how much it holds. */
export function Holdings({ question, name }: { question: Question; name: string }): VNode {
  const { owner, sharedWith } = question;
  const { value: namespaces } = useLive("appData", () => worker.appData.namespaces());
  const items = namespaces && (namespaces.find((namespace) => namespace.name === name)?.items.length ?? 0);
  const others = [...new Set(sharedWith.map(({ origin }) => origin))].filter((origin) => origin !== owner);
  return (
    <Notice tone={owner || others.length > 0 || items ? "warn" : "plain"}>
      {owner && <p>{emphasised("approveOwner", { owner: formatOrigin(owner) })}</p>}
      {others.length > 0 && <p>{emphasised("approveSharedWith", { sites: formatList(others.map(formatOrigin)) })}</p>}
      {items !== undefined && <p>{items > 0 ? plural("approveHolds", items) : t("approveHoldsNothing")}</p>}
    </Notice>
  );
}
