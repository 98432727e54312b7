/** Devices with real keys and relays in memory, on virtual time. */
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import type { Caller, MapAddress, SyncService } from "../../../src/engine/sync/contract.ts";
import type { MapChange, NostrEvent, SyncedUpdate } from "../../../src/shared/api.ts";
import { author, type Author } from "../../../rig/events.ts";
import { signatures } from "../../support/platform.ts";
import { createRelayCore, type RelayOptions } from "../../../rig/relay/core.ts";
import { createNode, type NodeOptions, type Worker } from "./node.ts";
import { virtualTime } from "./time.ts";

export const user = author("user");
const conversation = getConversationKey(user.secret, user.pubkey);
export const plaintextOf = ({ content }: NostrEvent) => decrypt(content, conversation);
export const hexOf = ({ secret }: Author) => Buffer.from(secret).toString("hex");
export const isChunk = ({ tags }: NostrEvent) => tags[0][1].includes("/chunk/");

export type Device = Awaited<ReturnType<Awaited<ReturnType<typeof createWorld>>["device"]>>;

export async function createWorld(relayCount = 1, options: RelayOptions = {}, keyring = createKeyring) {
  await signatures();
  const time = virtualTime();
  const urls = Array.from({ length: relayCount }, (_, i) => `ws://relay${i}.localhost`);
  const cores = new Map(urls.map((url) => [url, createRelayCore(time, structuredClone(options))]));
  const seconds = () => Math.floor(time.now() / 1000);
  let calls = 0;

  async function device(options: Partial<NodeOptions> & { key?: Author | null } = {}) {
    const node = createNode({ time, relays: cores, urls, signatures, keyring, ...options });
    const use = <T>(work: (worker: Worker) => Promise<T>) => time.until(work(node.worker()));
    const caller = (page = "page"): Caller => ({ namespace: "app", page, call: ++calls });
    const call = <T>(work: (sync: SyncService, caller: Caller) => Promise<T>) =>
      use(({ sync }) => work(sync, caller()));
    if (options.key !== null) await use(({ keyring }) => keyring.dashboard.import(hexOf(options.key ?? user), {}));

    function watch<Item>(
      open: (sink: { push(items: Item[], cursor: unknown): void; fail(error: unknown): void }) => Promise<unknown>,
    ) {
      const got = { items: [] as Item[], cursor: null as unknown, error: undefined as unknown };
      const push = (items: Item[], cursor: unknown) => Object.assign(got, { items: [...got.items, ...items], cursor });
      return time.until(open({ push, fail: (error) => (got.error = error) })).then(() => got);
    }

    return Object.assign(node, {
      use,
      call,
      caller,
      publish: (category: string, payload: unknown, expiresAt?: number) =>
        call((sync, by) => sync.publish(by, category, JSON.stringify(payload), expiresAt)),
      fetch: (category: string) => call((sync, by) => sync.fetch(by, category)),
      value: async (category: string) => (await call((sync, by) => sync.fetch(by, category)))?.payload,
      history: async (category: string) =>
        (await call((sync, by) => sync.history(by, category))).map(({ payload }) => payload),
      unpublish: (category: string) => call((sync, by) => sync.unpublish(by, category)),
      status: () => call((sync, by) => sync.status(by)),
      watch: (categories: string[], page = "watcher") =>
        watch<SyncedUpdate>((sink) => node.worker().sync.watch(caller(page), categories, {}, sink)),
      map: (address: MapAddress = { name: "map" }) => ({
        set: (key: string, value: unknown) =>
          call((sync, by) => sync.mapWrite(by, address, key, JSON.stringify(value))),
        delete: (key: string) => call((sync, by) => sync.mapWrite(by, address, key, null)),
        clear: () => call((sync, by) => sync.mapClear(by, address)),
        destroy: () => call((sync, by) => sync.mapDestroy(by, address)),
        read: async () => Object.fromEntries(await call((sync, by) => sync.mapRead(by, address))),
        async fresh() {
          await call((sync, by) => sync.mapRefresh(by, address));
          return this.read();
        },
        watch: (cursor: unknown = null) =>
          watch<MapChange>((sink) => node.worker().sync.mapWatch(caller(), address, cursor, sink)),
      }),
    });
  }

  /** An event as another program would write it. */
  function foreign(category: string, plaintext: string, created_at = seconds(), ...tags: string[][]) {
    const content = encrypt(plaintext, conversation);
    return user.sign({
      kind: 30078,
      created_at,
      tags: [["d", `app/${category}/v1`], ["device_id", "other"], ...tags],
      content,
    });
  }

  return { time, urls, relays: [...cores.values()], relay: cores.get(urls[0])!, seconds, device, foreign };
}
