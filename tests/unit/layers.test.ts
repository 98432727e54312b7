import { expect, test } from "vitest";
import { layerFault } from "../../scripts/layers.ts";

test.each([
  ["src/engine/relays/pool.ts", "src/engine/signer/contract.ts"],
  ["src/engine/sync/sync.ts", "src/engine/replication/contract.ts"],
  ["src/engine/sync/sync.ts", "src/engine/publish-queue/publish-queue.ts"],
  ["src/engine/store/store.ts", "src/engine/services.ts"],
  ["src/engine/calls/dispatch.ts", "src/background/access/access.ts"],
  ["src/engine/unknown/file.ts", "src/engine/protocol/event.ts"],
  ["src/client/ndk.ts", "src/engine/protocol/event.ts"],
  ["extension/popup/main.tsx", "src/background/badge.ts"],
  ["bench/run.ts", "tests/support/pages.ts"],
])("%s may not import %s", (from, to) => {
  expect(layerFault(from, to)).toBeTypeOf("string");
});

test.each([
  ["src/engine/sync/values/writes.ts", "src/engine/publish-queue/contract.ts"],
  ["src/engine/store/read/plan.ts", "src/engine/store/index/terms.ts"],
  ["src/background/worker.ts", "src/engine/store/store.ts"],
  ["src/engine/platform/setting.ts", "src/shared/once.ts"],
])("%s may import %s", (from, to) => {
  expect(layerFault(from, to)).toBeUndefined();
});
