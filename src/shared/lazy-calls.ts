import { LarderError } from "./errors.ts";

type Calls = Record<string, (...args: unknown[]) => unknown>;

/** An object whose every method is `call`. */
export const calling = <Api extends object>(call: (method: keyof Api, args: unknown[]) => Promise<unknown>): Api =>
  new Proxy({} as Api, {
    // With a `then`, it could not be the result of a promise.
    get: (_, method) => (method === "then" ? undefined : (...args: unknown[]) => call(method as keyof Api, args)),
  });

/**
 * Stands in for an object of async functions, which is loaded at the first call. It claims to have every name, and a call
 * that the loaded object lacks rejects.
 */
export function lazyCalls<T extends object>(load: () => Promise<T>): T {
  async function call(name: keyof T, args: unknown[]): Promise<unknown> {
    const calls = (await load()) as Calls;
    if (!Object.hasOwn(calls, name)) throw new LarderError("InvalidArgument", "Larder has no such call.");
    return calls[name as string]!(...args);
  }
  return new Proxy(calling<T>(call), { getOwnPropertyDescriptor: () => ({ configurable: true }) });
}
