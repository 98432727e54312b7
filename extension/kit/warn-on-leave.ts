/** Makes the browser ask for confirmation before the tab is closed, while a task runs. */
export async function warnOnLeave<T>(task: Promise<T>): Promise<T> {
  const warn = (event: Event): void => event.preventDefault();
  addEventListener("beforeunload", warn);
  return task.finally(() => removeEventListener("beforeunload", warn));
}
