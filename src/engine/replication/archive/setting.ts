import type { Setting, Platform } from "../../platform/contract.ts";

export interface Archive {
  url: string;
  /** The sequence numbers between which the latest batch lies. The publish queue has had every event up to its end. */
  from: number;
  through: number;
  /** The first lasting refusal, and where its batch began. A retry goes back there. */
  refusal?: { reason: string; from: number };
}

/** Apart from the rest of the archive, so that a query can learn that there is none without loading the relay code. */
export const archiveSetting = (platform: Platform): Setting<Archive | null> => platform.setting("archive", null);
