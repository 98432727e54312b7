import { LarderError, type ErrorName } from "../../src/shared/errors.ts";
import { t, type MessageKey } from "./text.tsx";

/** Errors with one cause. For the others, the worker's own message says more than a general one could. */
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
