import { useRef, useState } from "preact/hooks";
import { errorText } from "./error-text.ts";

export interface Action {
  busy: boolean;
  /** Why the last run failed. */
  error?: string;
  /** Runs a task. The call is ignored while an earlier task is running, so a double click acts only once. */
  run(task: () => Promise<unknown>): void;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ busy: false });
  const running = useRef(false);
  return {
    ...state,
    run(task) {
      if (running.current) return;
      running.current = true;
      setState({ busy: true });
      void task()
        .then(() => undefined, errorText)
        .then((error) => {
          running.current = false;
          setState({ busy: false, error });
        });
    },
  };
}
