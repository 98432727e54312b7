import { useState } from "preact/hooks";

/** Makes a unique element id. Preact's `useId` restarts in each tree, and a dialog from `ask` is a separate tree. */
export const useId = (): string => useState(() => crypto.randomUUID())[0];
