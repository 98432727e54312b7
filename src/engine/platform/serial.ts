export type Serial = <T>(task: () => Promise<T>) => Promise<T>;

/** A queue that runs one task at a time, in the order given. */
export function createSerial(): Serial {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result.catch(() => {});
    return result;
  };
}
