import { LarderError } from "./errors.ts";

type Calls = Record<string, (...args: unknown[]) => unknown>;

/**
 * Stands in for an object of async functions, which is loaded at the first call. It claims to have every name, and a call
 * that the loaded object lacks rejects.
 */
export function lazyCalls<T extends object>(load: () => Promise<T>): T {
  async function call(name: string, args: unknown[]): Promise<unknown> {
    const calls = (await load()) as Calls;
    if (!Object.hasOwn(calls, name)) throw new LarderError("InvalidArgument", "Larder has no such call.");
    return calls[name]!(...args);
  }
  return new Proxy({} as T, {
    getOwnPropertyDescriptor: () => ({ configurable: true }),
    // With a `then`, it would be taken for a promise.
    get: (_, name: string) => (name === "then" ? undefined : (...args: unknown[]): unknown => call(name, args)),
  });
}
