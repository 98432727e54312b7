/** Runs in the page: Yjs, the provider and a simulated typist, for the tests and the benchmark. */
import { seeded } from "../random.ts";
import type * as Y from "yjs";

export * as Y from "yjs";
export { deleteDocument, LarderProvider } from "../../src/client/yjs.ts";

const VOCABULARY_SIZE = 5000;

/**
 * Returns a function that makes one keystroke. It types words of random letters whose frequencies follow Zipf's law,
 * deletes with one keystroke in 20, and moves the cursor once in 200.
 */
export function typist(text: Y.Text, seed: number): () => void {
  const [shared, random] = [seeded(0), seeded(seed)];
  const letter = (): string => String.fromCharCode(97 + shared.int(26));
  const words = Array.from({ length: VOCABULARY_SIZE }, () =>
    Array.from({ length: 2 + shared.int(7) }, letter).join(""),
  );
  let [cursor, word] = [0, ""];
  return () => {
    cursor = random.chance(1 / 200) ? random.int(text.length + 1) : Math.min(cursor, text.length);
    if (cursor > 0 && random.chance(1 / 20)) return text.delete(--cursor, 1);
    word ||= `${words[Math.floor(VOCABULARY_SIZE ** random.next()) - 1]!} `;
    text.insert(cursor++, word[0]!);
    word = word.slice(1);
  };
}
