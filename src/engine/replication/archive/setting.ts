import type { Setting, Platform } from "../../platform/contract.ts";

export interface Archive {
  url: string;
  /**
   * The latest batch lies between the sequence numbers `from` and `through`. Every event up to `through` has been
   * queued.
   */
  from: number;
  through: number;
  /** The first permanent refusal, and where its batch began. A retry starts again from there. */
  refusal?: { reason: string; from: number };
}

/** This is in its own file so that a query can find that no archive is set without loading the relay code. */
export const archiveSetting = (platform: Platform): Setting<Archive | null> => platform.setting("archive", null);
