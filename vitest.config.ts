import { defineConfig } from "vitest/config";

/** WebKit takes no extension, so it runs the tests of the embedded host. */
const WITHOUT_EXTENSION = "tests/browser/{provider,embedded-tabs,embedded-sync,embedded-bundlers}.test.ts";

export default defineConfig({
  test: {
    projects: [
      {
        test: { name: "unit", include: ["tests/unit/**/*.test.ts", "tests/simulation/*.test.ts"], testTimeout: 60_000 },
      },
      ...["chromium", "firefox", ...(process.platform === "linux" ? ["webkit"] : [])].map((name) => ({
        test: {
          name,
          include: [name === "webkit" ? WITHOUT_EXTENSION : "tests/browser/**/*.test.ts"],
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
