/** Holds the code to docs/sync-format.md, and that page to a second implementation on Node's own cryptography. */
import { createHash, createHmac, hkdfSync, scryptSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { decrypt, encrypt, getConversationKey } from "nostr-tools/nip44";
import { getPublicKey } from "nostr-tools/pure";
import { expect, test } from "vitest";
import { encodeInvitation, parseInvitation } from "../../../src/shared/invitation.ts";
import { createNamespaceWorld, user } from "./world.ts";

const vectors = JSON.parse(/### Test vectors.*?```json(.*?)```/s.exec(readFileSync("docs/sync-format.md", "utf8"))![1]);
const bytes = (hex: string) => Buffer.from(hex, "hex");
const derive = (secret: string, purpose: string) =>
  Buffer.from(hkdfSync("sha256", bytes(secret), "larder/v1/namespace", `${purpose}/${vectors.namespace}`, 32)).toString(
    "hex",
  );

test("the vectors follow from the page's formulas", () => {
  const { secret, namespace, category, relays } = vectors;
  const mac = createHmac("sha256", bytes(derive(secret, "address")))
    .update(category)
    .digest();
  const scrypt = { N: 65536, r: 8, p: 1, maxmem: 2 ** 28 };
  expect(vectors).toMatchObject({
    secret: derive(vectors.root, "private"),
    signingKey: derive(secret, "signing"),
    encryptionKey: derive(secret, "encryption"),
    addressKey: derive(secret, "address"),
    nameKey: derive(secret, "name"),
    pubkey: getPublicKey(bytes(vectors.signingKey)),
    hmac: mac.toString("hex"),
    hiddenName: encrypt(`/${category}`, bytes(vectors.nameKey), mac).replaceAll("+", "-").replaceAll("/", "_"),
    payload: decrypt(vectors.content, bytes(vectors.encryptionKey)),
    invitation: `larder:invite.1.${Buffer.from(JSON.stringify({ name: namespace, secret, relays })).toString("base64url")}`,
    secretFromPassphrase: scryptSync(vectors.passphrase, `larder/v1/namespace/${namespace}`, 32, scrypt).toString(
      "hex",
    ),
  });
  expect(encodeInvitation({ name: namespace, secret, relays })).toBe(vectors.invitation);
});

test("Larder opens a root secret that another program wrote, and writes the events of the vectors", async () => {
  const { device, relay, run, seconds } = await createNamespaceWorld();
  const content = encrypt(
    JSON.stringify({ version: 1, secret: vectors.root }),
    getConversationKey(user.secret, user.pubkey),
  );
  const tags = [
    ["d", `larder/v1/secret/${"0".repeat(32)}`],
    ["z", "larder/v1/secret"],
    ["since", "1"],
    ["larder", "1"],
  ];
  relay.add(user.sign({ kind: 30078, created_at: seconds(), tags, content }));
  const db = (await device()).page();
  const notes = db.namespace(vectors.namespace, { private: true });
  await run(notes.publish(vectors.category, JSON.parse(vectors.payload)));
  await run(notes.map(vectors.category).set("a", 1));

  const [value] = relay.events({ authors: [vectors.pubkey], "#d": [`larder/v1/value/${vectors.hmac}`] });
  expect(value.tags).toContainEqual(["name", vectors.hiddenName]);
  expect(decrypt(value.content, bytes(vectors.encryptionKey))).toBe(vectors.payload);
  const [document] = relay.events({ authors: [vectors.pubkey], "#z": [vectors.hmac] });
  const namespaceTag = createHash("sha256").update(`larder/v1/namespace/derived:${vectors.pubkey}`).digest("hex");
  expect(document.tags).toContainEqual(["namespace", namespaceTag]);
  expect(JSON.parse(decrypt(document.content, bytes(vectors.encryptionKey))).name).toBe(vectors.hiddenName);

  const secretOf = async (namespace: typeof notes) => parseInvitation(await run(namespace.invite())).secret;
  expect(await secretOf(notes)).toBe(vectors.secret);
  expect(await secretOf(db.namespace(vectors.namespace, { secret: vectors.passphrase }))).toBe(
    vectors.secretFromPassphrase,
  );
});

test("every name that an ordinary namespace takes comes back from another device", async () => {
  const { device, run } = await createNamespaceWorld();
  const names = ["\uFEFFmark", "x".repeat(245), "__proto__", "🫐 é"].sort();
  const open = async () => (await device()).page().namespace("notes", { secret: vectors.secret });
  const first = await open();
  await run(Promise.all(names.flatMap((name) => [first.publish(name, name), first.map(name).set("a", 1)])));
  const second = await open();
  expect([await run(second.categories()), await run(second.maps())]).toEqual([names, names]);
  expect((await run(second.syncAll(names))).map(({ category, payload }) => [category, payload])).toEqual(
    names.map((name) => [name, name]),
  );
});
