import { LarderError } from "./errors.ts";

/** For calls added since 1.1.0, so that a misspelt option cannot pass unnoticed. Older calls ignore unknown options. */
export function rejectUnknownOptions(call: string, options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new LarderError("InvalidArgument", `The options of ${call} must be an object.`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const accepted = known.length > 0 ? `It takes ${known.map((name) => `"${name}"`).join(", ")}.` : "It takes none.";
  throw new LarderError("InvalidArgument", `${call} has no option "${unknown.slice(0, 100)}". ${accepted}`);
}
