import type { MirrorChoices } from "../../../shared/dashboard/mirrors.ts";
import type { Setting, Platform } from "../../platform/contract.ts";
import type { Account } from "./account.ts";

export interface Mirror extends Account {
  choices: MirrorChoices;
}

/** This has a file of its own, so that a host can learn that there is no mirror without loading the relay code. */
export const mirrorsSetting = (platform: Platform): Setting<Mirror[]> => platform.setting("mirrors", []);
