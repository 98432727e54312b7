import type { VNode } from "preact";
import { Card, Empty } from "../kit/layout.tsx";
import { Failure } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";
import { worker } from "../worker-calls.ts";
import { AddRelay, SuggestedRelays } from "./add-relay.tsx";
import { BroadcastsCard } from "./broadcasts-card.tsx";
import { ContactsCard } from "./contacts-card.tsx";
import { MovesCard } from "./moves-card.tsx";
import { PublishQueueNotice } from "./publish-queue-notice.tsx";
import { RelayList } from "./relay-list.tsx";

export function RelaysPage(): VNode {
  const relays = useLive("relays", () => worker.relays.list());
  const publishQueue = useLive("appData", () => worker.appData.publishQueue());
  return (
    <>
      <Failure of={relays} />
      <PublishQueueNotice publishQueue={publishQueue.value} />
      <Card title={t("relayNewTitle")} about={t("relayNewAbout")}>
        <AddRelay />
        <SuggestedRelays relays={relays.value ?? []} />
      </Card>
      {relays.value && (
        <Card title={t("relaysYours")} about={relays.value.length > 0 && t("relaysYoursAbout")}>
          {relays.value.length === 0 && <Empty icon="relay" title={t("relaysNone")} about={t("relaysNoneAbout")} />}
          <RelayList relays={relays.value} />
        </Card>
      )}
      <MovesCard />
      <BroadcastsCard />
      <ContactsCard />
    </>
  );
}
