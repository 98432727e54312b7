import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Delivery } from "../../src/shared/api.ts";
import type { AppDataItem, Version } from "../../src/shared/dashboard/app-data.ts";
import { Button } from "../kit/button.tsx";
import { Copy } from "../kit/copy.tsx";
import { Dialog } from "../kit/dialog.tsx";
import { formatMoment } from "../kit/format.ts";
import { Json } from "../kit/json.tsx";
import { Line, Pill } from "../kit/layout.tsx";
import { Failure, Notice } from "../kit/notice.tsx";
import { plural, t } from "../kit/text.tsx";
import { useAction } from "../kit/use-action.ts";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";

export interface ItemAddress extends Pick<AppDataItem, "name" | "type"> {
  /** The namespace's id, as the worker's calls take it. */
  namespace: string;
  namespaceName: string;
}

const MAP_PAGE = 50;
const DEVICE_CHARS = 8;
/** Each read decrypts every version, which a remote signer does over the network. */
const READ_GAP_MS = 1000;

const captionOf = ({ updatedAt, deviceId }: Version): string =>
  t("versionStamp", { time: formatMoment(Date.parse(updatedAt)), device: deviceId.slice(0, DEVICE_CHARS) });

function Category({ namespace, name }: ItemAddress): VNode {
  const read = (): Promise<[Version | null, Version[]]> =>
    Promise.all([worker.appData.value(namespace, name), worker.appData.history(namespace, name)]);
  const live = useLive("appData", read, [], READ_GAP_MS);
  const restoring = useAction();
  const [restored, setRestored] = useState<Delivery>();
  if (!live.value) return <Failure of={live} />;
  const [current, history] = live.value;
  const earlier = history.filter(({ version }) => version !== current?.version);
  async function restore(version: string): Promise<void> {
    setRestored(undefined);
    setRestored(await worker.appData.restore(namespace, name, version));
    live.retry();
  }
  return (
    <>
      <Failure of={live} />
      <Failure of={restoring} />
      {restored && (
        <Notice tone="good">{t(restored.status === "synced" ? "versionRestored" : "versionRestoredHere")}</Notice>
      )}
      <section class="stack tight">
        <div class="row">
          <div class="grow">
            <h3>{t("versionCurrent")}</h3>
            <p class="muted small">{current ? captionOf(current) : t("versionGone")}</p>
          </div>
          {current && <Copy small text={JSON.stringify(current.payload)} />}
        </div>
        {current && <Json value={current.payload} />}
      </section>
      <section class="stack tight">
        <h3>{t("versionsEarlier")}</h3>
        {earlier.length === 0 && <p class="muted">{t("versionsNone")}</p>}
        <ul class="lines">
          {earlier.map((version) => (
            <li key={version.version} class="stack tight">
              <div class="row wrap">
                <span class="grow roomy muted small">{captionOf(version)}</span>
                {version.lost && <Pill tone="warn">{t("versionLost")}</Pill>}
                <Button
                  small
                  label={t("versionRestoreOf", { stamp: captionOf(version) })}
                  busy={restoring.busy}
                  onClick={() => restoring.run(() => restore(version.version))}
                >
                  {t("versionRestore")}
                </Button>
              </div>
              {version.lost && <p class="muted small">{t("versionLostAbout")}</p>}
              <Json value={version.payload} />
            </li>
          ))}
        </ul>
      </section>
    </>
  );
}

function MapEntries({ namespace, name }: ItemAddress): VNode {
  const live = useLive("appData", () => worker.appData.mapEntries(namespace, name), [], READ_GAP_MS);
  const { value: lost = [] } = useLive("appData", () => worker.appData.mapLosses(namespace, name), [], READ_GAP_MS);
  const [most, setMost] = useState(MAP_PAGE);
  if (!live.value) return <Failure of={live} />;
  return (
    <>
      <Failure of={live} />
      <p class="muted">{plural("mapEntries", live.value.length)}</p>
      <ul class="lines">
        {live.value.slice(0, most).map(([key, value]) => (
          <Line key={key} title={key} about={<Json value={value} />} />
        ))}
      </ul>
      {live.value.length > most && <Button onClick={() => setMost(most + MAP_PAGE)}>{t("showMore")}</Button>}
      {lost.length > 0 && (
        <section class="stack tight">
          <h3>{t("mapLost")}</h3>
          <p class="muted">{t("mapLostAbout")}</p>
          <Json value={lost.map(({ payload }) => payload)} />
        </section>
      )}
    </>
  );
}

export function ItemDialog({ item, onClose }: { item: ItemAddress; onClose(): void }): VNode {
  return (
    <Dialog wide title={`${item.namespaceName} / ${item.name}`} onClose={onClose}>
      {item.type === "category" ? <Category {...item} /> : <MapEntries {...item} />}
    </Dialog>
  );
}
