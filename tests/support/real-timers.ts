/** One process runs many files, so no test may leave its fake timers to the next. */
import { afterEach, vi } from "vitest";

afterEach(() => void vi.useRealTimers());
