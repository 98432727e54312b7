import { npubEncode } from "nostr-tools/nip19";
import type { VNode } from "preact";
import type { NostrEvent } from "../../src/shared/api.ts";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { confirmed, Dialog } from "../kit/dialog.tsx";
import { formatMoment } from "../kit/format.ts";
import { Json } from "../kit/json.tsx";
import { Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { useAuthorName } from "./author-name.tsx";
import { setAuthorRule } from "./author-rules.tsx";
import { Content } from "./content.tsx";
import { kindName } from "./kinds.ts";
import { Sources } from "./sources.tsx";

interface EventDialogProps {
  event: NostrEvent;
  onSearch(text: string): void;
  onRemoved(isGone: (event: NostrEvent) => boolean): void;
  onClose(): void;
}

export function EventDialog({ event, onSearch, onRemoved, onClose }: EventDialogProps): VNode {
  const { id, pubkey } = event;
  const name = useAuthorName(pubkey);
  const settings = useLive("events", () => worker.events.settings());
  const action = useAction();
  const isProtected = settings.value?.protectedAuthors.includes(pubkey);

  async function remove(): Promise<void> {
    if (isProtected && !(await confirmed(t("eventRemoveTitle"), t("eventRemoveAbout"), t("remove")))) return;
    await worker.events.remove([{ ids: [id] }]);
    onRemoved((other) => other.id === id);
  }

  async function ban(): Promise<void> {
    if (!(await confirmed(t("authorBanTitle", { name }), t("authorBanAbout"), t("authorBanProceed")))) return;
    await setAuthorRule(pubkey, "bannedAuthors");
    onRemoved((other) => other.pubkey === pubkey);
  }

  const protect = (): Promise<void> =>
    setAuthorRule(pubkey, isProtected ? null : "protectedAuthors").then(settings.retry);

  return (
    <Dialog wide title={<bdi>{name}</bdi>} onClose={onClose}>
      <div class="row wrap muted small">
        <Pill tone="plain">{kindName(event.kind)}</Pill>
        {isProtected && <Pill tone="good">{t("authorProtected")}</Pill>}
        <span class="grow roomy">{formatMoment(event.created_at * 1000)}</span>
        <button type="button" class="link" onClick={() => onSearch(npubEncode(pubkey))}>
          {t("eventAllBy")}
        </button>
      </div>
      <Content event={event} onSearch={onSearch} />
      <Sources id={id} />
      <details>
        <summary>{t("eventRaw")}</summary>
        <Json value={event} />
      </details>
      <Failure of={action} />
      <div class="row wrap">
        <Copy small text={JSON.stringify(event)} label={t("eventCopy")} />
        <Button small icon="shield" onClick={() => action.run(protect)}>
          {t(isProtected ? "authorUnprotect" : "authorProtect")}
        </Button>
        <span class="grow" />
        <Button small look="danger" onClick={() => action.run(ban)}>
          {t("authorBan")}
        </Button>
        <Button small look="danger" onClick={() => action.run(remove)}>
          {t("eventRemove")}
        </Button>
      </div>
    </Dialog>
  );
}
