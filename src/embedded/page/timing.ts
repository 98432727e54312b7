export const sleep = (ms: number): Promise<void> => new Promise((done) => setTimeout(done, ms));

/** The promise's result, or undefined if it takes longer. No timer is left behind, which would keep Node running. */
export function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, ms, undefined);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
