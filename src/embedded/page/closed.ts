import { LarderError } from "../../shared/errors.ts";

export const closedError = (): Error => new LarderError("Disconnected", "This Larder was closed. Open another.");
