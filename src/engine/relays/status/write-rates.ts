/** The limits on writes that relay programs have by default. NIP-11 has no field in which a relay could declare them. */
import { isEphemeral } from "../../../shared/kinds.ts";
import type { RelayInfo } from "./info.ts";

/** nostream's count halves every minute, so a limit of n allows a steady n × ln 2 events a minute. This adds a margin. */
const NOSTREAM_PERIOD_MS = 90_000;

function nostreamLimit(kind: number): number | undefined {
  if ([0, 3, 40, 41].includes(kind)) return 6;
  if ([1, 2, 4, 42].includes(kind)) return 12;
  if ((kind >= 5 && kind <= 7) || (kind >= 43 && kind <= 49)) return 30;
  if (isEphemeral(kind)) return 60;
  return kind >= 10_000 && kind < 40_000 ? 24 : undefined;
}

/** The interval at which a relay with default settings accepts events of this kind indefinitely, if that is known. */
export function usualWriteInterval({ program }: RelayInfo, kind: number): number | undefined {
  const limit = program === "nostream" ? nostreamLimit(kind) : undefined;
  return limit && NOSTREAM_PERIOD_MS / limit;
}
