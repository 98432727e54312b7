import { useState } from "preact/hooks";

/** An id for an element. Preact's own `useId` starts over in each tree, and a dialog of `ask` is a tree of its own. */
export const useId = (): string => useState(() => crypto.randomUUID())[0];
