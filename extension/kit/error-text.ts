import { LarderError, type ErrorName } from "../../src/shared/errors.ts";
import { t, type MessageKey } from "./text.tsx";

/** Errors that have a single cause get a translated message. For the others, the worker's message is more specific. */
const MESSAGES: Partial<Record<ErrorName, MessageKey>> = {
  Disconnected: "errorDisconnected",
  SignerLocked: "errorSignerLocked",
  SignerNotSet: "errorSignerNotSet",
  WrongPassphrase: "errorWrongPassphrase",
  StorageFull: "errorStorageFull",
  InternalError: "errorUnexpected",
};

export function errorText(error: unknown): string {
  if (!(error instanceof LarderError)) {
    console.error(error);
    return t("errorUnexpected");
  }
  const key = MESSAGES[error.name];
  return key ? t(key) : error.message;
}
