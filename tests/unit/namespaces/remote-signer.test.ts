/** Private namespaces under a signer that is another program, so that each call is a round trip and may be a prompt. */
import { expect, test, vi } from "vitest";
import { author } from "../../../rig/events.ts";
import { liveMap } from "../../../src/client/live.ts";
import { createLocalSigner } from "../../../src/engine/protocol/local-signer.ts";
import { createKeyring } from "../../../src/engine/signer/keyring.ts";
import { LarderError } from "../../../src/shared/errors.ts";
import { createNamespaceWorld, named } from "./world.ts";

const client = author("client");

/** The real keyring, with its signer marked as remote. `calls` records its round trips. */
function remoteKeyring(hasDeviceKey: boolean) {
  const remote = { calls: [] as string[], isReachable: true, refuses: false };
  const keyring: typeof createKeyring = (services) => {
    const real = createKeyring(services);
    async function signer() {
      const local = await real.signer();
      const calls = (["sign", "encrypt", "decrypt"] as const).map((method) => [
        method,
        async (argument: never) => {
          remote.calls.push(method);
          if (!remote.isReachable) throw new LarderError("SignerLocked", "The signer does not answer.");
          if (remote.refuses) throw new LarderError("EncryptionFailed", "The user said no.");
          return local[method](argument);
        },
      ]);
      const deviceSigner = hasDeviceKey ? createLocalSigner(client.secret, client.pubkey) : undefined;
      return { ...local, ...Object.fromEntries(calls), asksUser: true, deviceSigner };
    }
    return { ...real, signer, onDemand: !hasDeviceKey };
  };
  return Object.assign(remote, { keyring });
}

test("the signer is called twice in all, and private data works after a restart while it is unreachable", async () => {
  const { device, run, pass } = await createNamespaceWorld();
  const remote = remoteKeyring(true);
  const laptop = await device({ keyring: remote.keyring });
  const notes = () => laptop.page().namespace("notes", { private: true });
  const list = notes().map("list");
  for (let i = 0; i < 20; i++) await run(list.set(`key ${i}`, i));
  await run(notes().publish("large", "x".repeat(100_000)));
  laptop.stop("browser");
  remote.isReachable = false;
  await pass(60_000);
  expect(await run(notes().map("list").get("key 7"))).toBe(7);
  expect((await run(notes().publish("title", 1))).status).toBe("synced");
  expect(remote.calls).toEqual(["encrypt", "sign"]);
});

test("a failure of the signer is the read's error, and nothing asks again until the app does", async () => {
  const { device, relay, run, pass } = await createNamespaceWorld();
  await run((await device()).page().namespace("notes", { private: true }).publish("title", "hers"));
  const remote = remoteKeyring(true);
  remote.isReachable = false;
  const notes = (await device({ keyring: remote.keyring })).page().namespace("notes", { private: true });
  await expect(run(notes.fetch("title"))).rejects.toMatchObject(named("SignerLocked"));
  expect((await run(notes.publish("draft", 1))).status).toBe("pending");
  relay.drop();
  await pass(900_000);
  expect(remote.calls).toEqual(["decrypt"]);
  remote.isReachable = true;
  expect(await run(notes.syncAll(["title", "draft"]))).toMatchObject([{ payload: "hers" }, { payload: 1 }]);
});

test("a live map shows the refusal that keeps its write unsent, and its refresh asks again", async () => {
  const { device, run, pass } = await createNamespaceWorld();
  const remote = remoteKeyring(true);
  remote.refuses = true;
  const notes = (await device({ keyring: remote.keyring })).page().namespace("notes", { private: true });
  await run(notes.map("marks").set("a", 1));
  const marks = liveMap(notes, "marks");
  const stop = marks.subscribe(() => {});
  await pass(3000);
  expect(marks.get()).toMatchObject({ entries: new Map([["a", 1]]), pending: true, error: named("EncryptionFailed") });

  remote.refuses = false;
  marks.refresh();
  await vi.waitFor(
    () => pass(500).then(() => expect(marks.get()).toMatchObject({ pending: false, error: undefined })),
    10_000,
  );
  stop();
});

test("without WebCrypto, as on plain http, each visit costs one decryption", async () => {
  const { device, run } = await createNamespaceWorld();
  const remote = remoteKeyring(false);
  const laptop = await device({ keyring: remote.keyring });
  vi.stubGlobal("crypto", { getRandomValues: crypto.getRandomValues.bind(crypto) });
  const notes = () => laptop.page().namespace("notes", { private: true });
  await run(notes().publish("title", 1));
  expect(remote.calls.splice(0)).toEqual(["encrypt", "sign"]);
  laptop.stop("browser");
  await run(notes().publish("title", 2));
  expect([(await run(notes().fetch("title")))?.payload, remote.calls]).toEqual([2, ["decrypt"]]);
});
