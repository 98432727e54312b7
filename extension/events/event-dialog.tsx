import { npubEncode } from "nostr-tools/nip19";
import type { VNode } from "preact";
import type { NostrEvent } from "../../src/shared/api.ts";
import type { EventDescription, EventRecord } from "../../src/shared/dashboard/events.ts";
import { LarderError } from "../../src/shared/errors.ts";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { confirmed, Dialog } from "../kit/dialog.tsx";
import { formatList, formatMoment, formatOrigin } from "../kit/format.ts";
import { Json } from "../kit/json.tsx";
import { Pill } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { offerUndo } from "../kit/undo.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { useAuthorName } from "./author-name.tsx";
import { setAuthorRule, unprotectAuthor } from "./author-rules.tsx";
import { Content } from "./content.tsx";
import { kindName } from "./kinds.ts";
import { Sources } from "./sources.tsx";

interface EventDialogProps {
  event: NostrEvent;
  onSearch(text: string): void;
  onRemoved(isGone: (event: NostrEvent) => boolean): void;
  onClose(): void;
}

/** Says which sites can see an event, unless all can. */
function Visibility({ personal, unpublished, sites }: EventDescription): VNode | null {
  if (!personal && !unpublished) return null;
  return (
    <Notice tone="plain">
      {t(unpublished ? "eventUnpublished" : "eventPersonal")}{" "}
      {sites.length > 0 && t("eventStoredBy", { sites: formatList(sites.map(formatOrigin)) })}
    </Notice>
  );
}

/** Undoes a removal. The records say which sites own each event, so an unpublished one stays unpublished. */
async function putBack(records: EventRecord[]): Promise<void> {
  const results = await worker.events.restoreTexts(records.map((record) => JSON.stringify(record)));
  if (results.some(({ ok, reason }) => !ok && !reason?.startsWith("duplicate:"))) {
    throw new LarderError("InvalidArgument", t("eventNotPutBack"));
  }
}

export function EventDialog({ event, onSearch, onRemoved, onClose }: EventDialogProps): VNode {
  const { id, pubkey } = event;
  const name = useAuthorName(pubkey);
  const settings = useLive("events", () => worker.events.settings());
  const action = useAction();
  const isProtected = settings.value?.protectedAuthors.includes(pubkey);
  const isOwn = useLive("accounts", () => worker.accounts.list()).value?.some((account) => account.pubkey === pubkey);
  const description = useLive("events", () => worker.events.describe([id]), [id]).value?.[0];

  async function remove(): Promise<void> {
    const records = await worker.events.records([id]);
    const warning = records[0]?.attempts
      ? "eventRemoveUnpublished"
      : isOwn
        ? "eventRemoveOwn"
        : isProtected && "eventRemoveProtected";
    if (warning && !(await confirmed(t("eventRemoveTitle"), t(warning), t("remove")))) return;
    await worker.events.remove([{ ids: [id] }]);
    offerUndo(t("eventRemoved"), () => putBack(records));
    onRemoved((other) => other.id === id);
  }

  async function ban(): Promise<void> {
    if (!(await confirmed(t("authorBanTitle", { name }), t("authorBanAbout"), t("authorBanProceed")))) return;
    await setAuthorRule(pubkey, "bannedAuthors");
    onRemoved((other) => other.pubkey === pubkey);
  }

  const protect = (): Promise<void> =>
    (isProtected ? unprotectAuthor(pubkey, name) : setAuthorRule(pubkey, "protectedAuthors")).then(settings.retry);

  return (
    <Dialog wide title={<bdi>{name}</bdi>} onClose={onClose}>
      <div class="row wrap muted small">
        <Pill tone="plain">{kindName(event.kind)}</Pill>
        {isOwn && <Pill tone="good">{t("authorOwn")}</Pill>}
        {isProtected && <Pill tone="good">{t("authorProtected")}</Pill>}
        <time class="grow roomy">{formatMoment(event.created_at * 1000)}</time>
        <button type="button" class="link" onClick={() => onSearch(npubEncode(pubkey))}>
          {t("eventAllBy")}
        </button>
      </div>
      <Content event={event} onSearch={onSearch} />
      {description && <Visibility {...description} />}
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
        {isOwn === false && (
          <Button small look="danger" onClick={() => action.run(ban)}>
            {t("authorBan")}
          </Button>
        )}
        <Button small look="danger" onClick={() => action.run(remove)}>
          {t("eventRemove")}
        </Button>
      </div>
    </Dialog>
  );
}
