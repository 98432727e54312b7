import type { VNode } from "preact";
import type { OwnAccount } from "../../src/shared/dashboard/accounts.ts";
import { useAuthorName } from "../events/author-name.tsx";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { formatPubkey } from "../kit/format.ts";
import { Card, Line } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { offerUndo } from "../kit/undo.tsx";
import { useAction, type Action } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { agreesToUnprotect } from "./storage-limit.ts";

function AccountLine({ account: { pubkey, isCurrentKey }, action }: { account: OwnAccount; action: Action }): VNode {
  const name = useAuthorName(pubkey);
  const { value: count } = useLive("events", () => worker.events.count([{ authors: [pubkey] }]));
  const npub = formatPubkey(pubkey);
  const facts = [
    name !== npub && npub,
    isCurrentKey && t("accountOfKey"),
    count !== undefined && plural("accountEvents", count),
  ];
  async function remove(): Promise<void> {
    if (!(await agreesToUnprotect(name))) return;
    await worker.accounts.remove(pubkey);
    offerUndo(t("accountRemoved", { name }), () => worker.accounts.add(pubkey));
  }
  return (
    <Line title={<bdi>{name}</bdi>} about={facts.filter(Boolean).join(" · ")}>
      {!isCurrentKey && (
        <Button small label={t("actionOn", { action: t("accountRemove"), name })} onClick={() => action.run(remove)}>
          {t("accountRemove")}
        </Button>
      )}
    </Line>
  );
}

/** Lists the user's accounts, with a form for adding another. */
export function Accounts(): VNode {
  const accounts = useLive("accounts", () => worker.accounts.list());
  const adding = useAction();
  const removing = useAction();
  const add = async (typed: string): Promise<void> => worker.accounts.add(await worker.mirrors.resolve(typed.trim()));
  return (
    <>
      <Form action={adding} submit={(values) => add(values("account"))}>
        <Field name="account" label={t("accountField")} placeholder={t("mirrorExample")}>
          <Button busy={adding.busy}>{t("accountAdd")}</Button>
        </Field>
      </Form>
      <ul class="lines">
        {accounts.value?.map((account) => (
          <AccountLine key={account.pubkey} account={account} action={removing} />
        ))}
      </ul>
      <Failure of={accounts} />
      <Failure of={removing} />
    </>
  );
}

export function AccountsCard(): VNode {
  return (
    <Card title={t("accountsTitle")} about={t("accountsAbout")}>
      <Accounts />
    </Card>
  );
}
