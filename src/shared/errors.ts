/** The error names are stable across releases, because apps branch on them. */
export const ERROR_NAMES = [
  "PermissionDenied",
  "InvalidFilter",
  "LimitExceeded",
  "StorageFull",
  "Disconnected",
  "Offline",
  "ClockSkew",
  "SignerNotSet",
  "SignerLocked",
  "SigningFailed",
  "EncryptionFailed",
  "DecryptionFailed",
  "InvalidNamespace",
  "InvalidCategory",
  "InvalidPayload",
  "PayloadTooLarge",
  "InvalidArgument",
  "InvalidEvent",
  "InvalidRelay",
  "InvalidKey",
  "WrongPassphrase",
  "UnsentWrites",
  "NewerVersion",
  "StorageFailed",
  "InternalError",
] as const;

export type ErrorName = (typeof ERROR_NAMES)[number];

/** An error whose message is meant for the caller, and says what to do. */
export class LarderError extends Error {
  override readonly name: ErrorName;

  constructor(name: ErrorName, message: string) {
    super(message);
    this.name = name;
  }
}

export interface ErrorReport {
  name: ErrorName;
  message: string;
}

/** Converts an error to what a caller may see. That never includes a stack trace or the text of an unexpected error. */
export function reportOf(error: unknown): ErrorReport {
  if (error instanceof LarderError) return { name: error.name, message: error.message };
  if (error instanceof DOMException) {
    // With unlimited storage, Chromium reports a full disk only in the message of an `UnknownError`.
    return error.name === "QuotaExceededError" || /NO_SPACE|disk is full/.test(error.message)
      ? { name: "StorageFull", message: "The disk is full. Free some space, or lower Larder's storage budget." }
      : { name: "StorageFailed", message: `The browser's storage failed (${error.name}). Try again.` };
  }
  return { name: "InternalError", message: "Larder failed unexpectedly. Try again." };
}
