/** The lists of protected and banned authors. An author is on at most one of them. */
import type { VNode } from "preact";
import { agreesToUnprotect } from "../data/storage-limit.ts";
import { Button } from "../kit/button.tsx";
import { Dialog } from "../kit/dialog.tsx";
import { formatPubkey } from "../kit/format.ts";
import { Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { AuthorName } from "./author-name.tsx";

type Rule = "protectedAuthors" | "bannedAuthors";

export async function unprotectAuthor(pubkey: string, name: string): Promise<void> {
  if (await agreesToUnprotect(name)) await setAuthorRule(pubkey, null);
}

export async function setAuthorRule(pubkey: string, rule: Rule | null): Promise<void> {
  const settings = await worker.events.settings();
  const list = (name: Rule): string[] => [
    ...settings[name].filter((other) => other !== pubkey),
    ...(name === rule ? [pubkey] : []),
  ];
  await worker.events.configure({ protectedAuthors: list("protectedAuthors"), bannedAuthors: list("bannedAuthors") });
}

export function AuthorRules({ onClose }: { onClose(): void }): VNode {
  const settings = useLive("events", () => worker.events.settings());
  const lifting = useAction();
  const { protectedAuthors = [], bannedAuthors = [] } = settings.value ?? {};
  const authors = [...protectedAuthors, ...bannedAuthors];
  return (
    <Dialog wide title={t("authorRules")} onClose={onClose}>
      <p class="muted">{t("authorRulesAbout")}</p>
      {settings.value && authors.length === 0 && <p>{t("authorRulesNone")}</p>}
      <ul class="lines">
        {authors.map((pubkey) => {
          const banned = bannedAuthors.includes(pubkey);
          const verb = t(banned ? "authorUnban" : "authorUnprotect");
          const lift = (): Promise<void> =>
            banned ? setAuthorRule(pubkey, null) : unprotectAuthor(pubkey, formatPubkey(pubkey));
          return (
            <Line key={pubkey} title={<AuthorName pubkey={pubkey} />}>
              <Pill tone={banned ? "bad" : "good"}>{t(banned ? "authorBanned" : "authorProtected")}</Pill>
              <Button
                small
                label={t("actionOn", { action: verb, name: formatPubkey(pubkey) })}
                onClick={() => lifting.run(() => lift().then(settings.retry))}
              >
                {verb}
              </Button>
            </Line>
          );
        })}
      </ul>
      <Failure of={settings} />
      <Failure of={lifting} />
    </Dialog>
  );
}
