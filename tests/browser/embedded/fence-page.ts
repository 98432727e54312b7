/** Runs in the page: two leaders on one real database. */
import { fenced } from "../../../src/embedded/tabs/fencing.ts";
import { openDatabase } from "../../../src/engine/platform/database.ts";

export async function writeAfterTakeover(commits: boolean) {
  const ended: string[] = [];
  const lead = (id: string) =>
    fenced(openDatabase, { id, end: () => void ended.push(id) })<any>("notes", 1, (db) =>
      db.createObjectStore("notes"),
    );
  const old = await lead("old");
  await old.put("notes", "by the old leader", 1);
  const next = await lead("new");
  await next.put("notes", "by the new leader", 2);

  const transaction = old.transaction("notes", "readwrite");
  const put = Promise.all([2, 3].map((key) => transaction.store.put("too late", key)));
  if (commits) transaction.commit();
  const late = await Promise.all([put, transaction.done]).then(
    () => "written",
    () => "refused",
  );
  const stored = await next.getAll("notes");
  return { late, ended, stored };
}
