/** Devices in this process, which run the same page and engine code as a browser. */
import "fake-indexeddb/auto";
import { onTestFinished } from "vitest";
import { testSigner, type TestSigner } from "../../../rig/browser/test-signer.ts";
import { author, type Author } from "../../../rig/events.ts";
import { startRelay, type TestRelay } from "../../../rig/relay/test-relay.ts";
import { openLarder, type LarderOptions } from "../../../src/node/index.ts";

export const [alice, bob] = [author("alice"), author("bob")] as [Author, Author];

export const secretOf = ({ secret }: Author): string => Buffer.from(secret).toString("hex");
export const signerOf = (user: Author): TestSigner => testSigner(secretOf(user));

export async function newRelay(): Promise<TestRelay> {
  const relay = await startRelay();
  onTestFinished(() => relay.close());
  return relay;
}

export function newDevice(relay: TestRelay, options: LarderOptions = {}) {
  const db = openLarder({ relays: [relay.url], ...options });
  onTestFinished(() => db.close());
  return db;
}

/** Reads a stream into a list as it goes. If the stream fails, the error's name is the last item. */
export function collect<Item>(stream: AsyncIterable<Item>): (Item | string)[] {
  const items: (Item | string)[] = [];
  void (async () => {
    for await (const item of stream) items.push(item);
  })().catch(({ name }: Error) => items.push(name));
  return items;
}

export const nameOf = (call: Promise<unknown>): Promise<string> =>
  call.then(
    () => "resolved",
    ({ name }: Error) => name,
  );
