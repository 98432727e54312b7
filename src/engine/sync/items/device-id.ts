/** The label on this device's writes. Each key has its own, so that relays cannot link two keys of one person by it. */
import type { Records } from "../../publish-queue/contract.ts";
import { once } from "../../../shared/once.ts";
import type { Items } from "./items.ts";
import { randomHex } from "../wire/format.ts";

/** Release 1.0.0 had one id for all keys. It goes to the first key that is used again and has written under it. */
const SHARED_KEY = "device id";

export function createDeviceIds(records: Records, items: Items): (pubkey: string | null) => Promise<string> {
  const ids = new Map<string, () => Promise<string>>();

  async function load(key: string, pubkey: string | null): Promise<string> {
    const [stored, shared] = await Promise.all([records.get<string>(key), records.get<string>(SHARED_KEY)]);
    if (stored) return stored;
    const ofKey = shared ? (await items.all()).filter((item) => item.pubkey === pubkey) : [];
    if (shared && ofKey.some(({ versions }) => versions.some(({ deviceId }) => deviceId === shared))) {
      await records.write(
        [
          [key, shared],
          [SHARED_KEY, undefined],
        ],
        true,
      );
      return shared;
    }
    const id = randomHex(16);
    await records.write([[key, id]], true);
    return id;
  }

  return (pubkey) => {
    const key = `device id/${pubkey ?? "no key"}`;
    if (!ids.has(key))
      ids.set(
        key,
        once(() => load(key, pubkey)),
      );
    return ids.get(key)!();
  };
}
