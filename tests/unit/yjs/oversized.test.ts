import { IDBFactory, IDBKeyRange } from "fake-indexeddb";
import { expect, test, vi } from "vitest";
import { createOversizedCopies } from "../../../src/client/yjs/oversized.ts";

test("a damaged copy neither hides the others nor gets them deleted", async () => {
  vi.stubGlobal("indexedDB", new IDBFactory());
  vi.stubGlobal("IDBKeyRange", IDBKeyRange);
  let secret!: [string, unknown];
  const map = { set: async (...entry) => void (secret = entry as typeof secret) } as never;
  await createOversizedCopies(map).write(Uint8Array.of(1, 2, 3));
  const other = createOversizedCopies(map);
  await other.read(...secret);
  vi.spyOn(crypto.subtle, "encrypt").mockResolvedValueOnce(new ArrayBuffer(32));
  await other.write(Uint8Array.of(4));

  const copies = createOversizedCopies(map);
  const [copy, ...rest] = await copies.read(...secret);
  expect([copy!.snapshot, rest]).toEqual([Uint8Array.of(1, 2, 3), []]);
  await copies.clear();
  expect(await copies.read(...secret), "a copy stays until it is in the document").toHaveLength(1);
  copies.noteApplied(copy!.id);
  await copies.clear();
  expect(await copies.read(...secret)).toEqual([]);
});
