/** Live stores for any framework. They follow Svelte's store contract, and use only the provider's public calls. */
export { parentOf, parents, profiles, reactions } from "./live/include.ts";
export { liveQuery, type Include, type LiveQuery, type LiveQueryOptions, type QueryState } from "./live/query.ts";
export { liveCount, type CountState } from "./live/count.ts";
export type { LiveStore } from "./live/store.ts";
export { liveMap, liveValue, type LiveMap, type LiveValue, type MapState, type ValueState } from "./live/values.ts";
