import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RelayHealth } from "../../src/shared/dashboard/relays.ts";
import { parseRelayList, refusalOf } from "../../src/shared/pasted/relays.ts";
import { Button } from "../kit/button.tsx";
import { Field } from "../kit/fields.tsx";
import { Form } from "../kit/form.tsx";
import { formatRelay } from "../kit/format.ts";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { UnencryptedWarning } from "../kit/unencrypted-warning.tsx";
import { useAction } from "../kit/use-action.ts";
import { worker } from "../worker-calls.ts";

/** Public relays with different operators. Larder does not contact one until the user picks it. */
const SUGGESTED = ["wss://nos.lol", "wss://relay.primal.net", "wss://offchain.pub"];

/** Also accepts a pasted list. The valid addresses are added first, and then the invalid ones are reported. */
async function addAll(text: string): Promise<void> {
  const { urls, refused } = parseRelayList(text);
  for (const url of urls) await worker.relays.add(url);
  if (refused.length > 0 || urls.length === 0) throw refusalOf(refused);
}

export function AddRelay({ compact }: { compact?: boolean }): VNode {
  const adding = useAction();
  const [typed, setTyped] = useState("");
  return (
    <Form action={adding} submit={(values) => addAll(values("url")).then(() => setTyped(""))}>
      <Field name="url" label={t("relayUrl")} bare={compact} placeholder="wss://relay.example.com" onInput={setTyped}>
        <Button look={compact ? undefined : "primary"} busy={adding.busy}>
          {t("relayAdd")}
        </Button>
      </Field>
      <UnencryptedWarning text={typed} />
    </Form>
  );
}

export function SuggestedRelays({ relays }: { relays: RelayHealth[] }): VNode | null {
  const adding = useAction();
  const unused = SUGGESTED.filter((url) => !relays.some((relay) => relay.url === url));
  if (unused.length === 0) return null;
  return (
    <div class="stack tight">
      <p class="muted small">{t("relaySuggestions")}</p>
      <div class="row wrap">
        {unused.map((url) => (
          <Button
            key={url}
            small
            icon="plus"
            label={t("relayPick", { name: formatRelay(url) })}
            onClick={() => adding.run(() => worker.relays.add(url))}
          >
            {formatRelay(url)}
          </Button>
        ))}
      </div>
      <Failure of={adding} />
    </div>
  );
}
