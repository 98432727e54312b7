/** Mounts live stores by name, and keeps every snapshot that each has published. */
import { liveCount, liveMap, liveQuery, liveValue, profiles } from "../../../src/client/live.ts";

const live = { liveCount, liveMap, liveQuery, liveValue, profiles };
export const stores = {};
export const snapshots = {};

export function mount(name: string, kind: string, source, ...args: unknown[]) {
  if (kind === "liveQuery" && args[1]) (args[1] as any).include = (args[1] as any).include?.map((one) => live[one]);
  stores[name] = live[kind](source, ...args);
  snapshots[name] = [];
  stores[name].subscribe(({ events, related, entries, error, ...rest }) =>
    snapshots[name].push({
      ...rest,
      notes: events?.map(({ content }) => content),
      related: related?.map(({ content }) => content),
      entries: entries && [...entries],
      error: error?.name ?? null,
      value: rest.value ?? null,
    }),
  );
}
