import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { AppDataItem, NamespaceSummary } from "../../src/shared/dashboard/app-data.ts";
import { Unlock } from "../keys/key-state.tsx";
import { Button } from "../kit/button.tsx";
import { formatAge, formatBytes } from "../kit/format.ts";
import { Card, Empty, Line, Pill } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { plural, t, type MessageKey } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { useNow } from "../kit/use-now.ts";
import { PublishQueueNotice, problemText } from "../relays/publish-queue-notice.tsx";
import { worker } from "../worker-calls.ts";
import { ItemDialog, type ItemAddress } from "./item-dialog.tsx";

const TYPES: Record<AppDataItem["type"], MessageKey> = {
  category: "itemCategory",
  map: "itemMap",
  secretMap: "itemSecretMap",
};
const VISIBILITIES = { private: "namespacePrivate", shared: "namespaceShared" } satisfies Record<string, MessageKey>;
const ITEM_PAGE = 25;

function StatusPill({ item }: { item: AppDataItem }): VNode {
  if (item.problems.length > 0) return <Pill tone="bad">{t("itemProblem")}</Pill>;
  const isSynced = item.status === "synced";
  return <Pill tone={isSynced ? "good" : "warn"}>{t(isSynced ? "itemSynced" : "itemPending")}</Pill>;
}

/** Without `onOpen`, the items have no button that shows their values. */
function Namespace({ namespace, onOpen }: { namespace: NamespaceSummary; onOpen?(item: ItemAddress): void }): VNode {
  const { items, bytes, visibility } = namespace;
  const [most, setMost] = useState(ITEM_PAGE);
  const now = useNow();
  return (
    <Card
      title={namespace.name}
      about={`${plural("itemCount", items.length)} · ${formatBytes(bytes)}`}
      aside={visibility && <Pill tone="plain">{t(VISIBILITIES[visibility])}</Pill>}
    >
      <ul class="lines">
        {items.slice(0, most).map((item) => {
          const { name, type } = item;
          const about = (
            <>
              <p>{[t(TYPES[type]), formatBytes(item.bytes), formatAge(item.updatedAt, now)].join(" · ")}</p>
              {item.problems.map((problem, i) => (
                <p key={i} class="fault">
                  {problemText({ ...problem, category: undefined })}
                </p>
              ))}
            </>
          );
          return (
            <Line key={`${type} ${name}`} title={name} about={about}>
              <StatusPill item={item} />
              {onOpen && type !== "secretMap" && (
                <Button
                  small
                  label={t("itemViewOf", { name })}
                  onClick={() =>
                    onOpen({ namespace: namespace.id ?? namespace.name, namespaceName: namespace.name, name, type })
                  }
                >
                  {t("itemView")}
                </Button>
              )}
            </Line>
          );
        })}
      </ul>
      {items.length > most && <Button onClick={() => setMost(most + 4 * ITEM_PAGE)}>{t("showMore")}</Button>}
    </Card>
  );
}

export function AppDataPage(): VNode {
  const { value: signer } = useLive("signer", () => worker.signer.state());
  const namespaces = useLive("appData", () => worker.appData.namespaces(), [signer?.pubkey]);
  const publishQueue = useLive("appData", () => worker.appData.publishQueue());
  const [open, setOpen] = useState<ItemAddress>();
  const locked = signer?.locked;
  return (
    <>
      <Failure of={namespaces} />
      <PublishQueueNotice publishQueue={publishQueue.value} most={2} />
      {locked && (
        <Card title={t("appDataLocked")}>
          <Unlock />
        </Card>
      )}
      {namespaces.value?.map((namespace) => (
        <Namespace key={namespace.id ?? namespace.name} namespace={namespace} onOpen={locked ? undefined : setOpen} />
      ))}
      {namespaces.value?.length === 0 && (
        <div class="card">
          <Empty icon="sync" title={t("appDataNone")} about={t("appDataNoneAbout")} />
        </div>
      )}
      {open && !locked && <ItemDialog item={open} onClose={() => setOpen(undefined)} />}
    </>
  );
}
