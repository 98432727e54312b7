import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    projects: [
      { test: { name: "unit", include: ["tests/unit/**/*.test.ts"], testTimeout: 60_000 } },
      ...["chromium", "firefox"].map((name) => ({
        test: {
          name,
          include: ["tests/browser/**/*.test.ts"],
          env: { LARDER_BROWSER: name },
          testTimeout: 120_000,
          hookTimeout: 120_000,
          expect: { poll: { timeout: 20_000 } },
          fileParallelism: false,
        },
      })),
    ],
  },
});
