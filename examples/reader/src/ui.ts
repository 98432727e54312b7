/** The state of the interface, none of which is kept. */
import { readable, writable } from "svelte/store";
import { now } from "./events.ts";

function readRoute(): { page: string; argument: string } {
  const [, page = "", argument = ""] = location.hash.split("/");
  try {
    return { page, argument: decodeURIComponent(argument) };
  } catch {
    return { page, argument };
  }
}

/** From an address such as `#/profile/<key>`. */
export const route = readable(readRoute(), (set) => {
  const follow = (): void => (set(readRoute()), scrollTo(0, 0));
  addEventListener("hashchange", follow);
  return () => removeEventListener("hashchange", follow);
});

export const clock = readable(now(), (set) => {
  const timer = setInterval(() => set(now()), 30_000);
  return () => clearInterval(timer);
});

export const isAccountDialogOpen = writable(false);

/** The last thing that went wrong, until the user dismisses it or tries something else. */
export const problem = writable("");

/** Runs an action of the user's, and shows why if it fails. */
export async function attempt(action: () => Promise<unknown>, whenOffline?: string): Promise<boolean> {
  problem.set("");
  try {
    await action();
    return true;
  } catch (error) {
    const { name, message } = error instanceof Error ? error : new Error(String(error));
    problem.set((name === "Offline" && whenOffline) || message);
    return false;
  }
}
