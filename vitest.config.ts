import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** WebKit takes no extension, so it runs the tests of the embedded host. */
const WITHOUT_EXTENSION =
  "tests/browser/{provider,client-live-embedded,network-embedded,embedded-!(hand-over)}.test.ts";

/** Tests in Node that need the build, or take seconds each. `npm run quick` leaves them out. */
const SLOW = [
  "tests/simulation/simulation.test.ts",
  "tests/unit/{release,released-api}.test.ts",
  "tests/unit/client/{package,set-up,types}.test.ts",
  "tests/unit/backup/*.test.ts",
  "tests/unit/signer/*.test.ts",
  "tests/unit/store/{index,model,from-1.1.0}.test.ts",
  "tests/unit/sync/relay-programs.test.ts",
  "tests/unit/yjs/compaction.test.ts",
];

/** Little of the tests' code runs long enough to repay the optimizer. Later versions of Node have no such flag. */
const LATE_OPTIMIZER = process.versions.node.startsWith("20.") ? ["--interrupt-budget=2000000"] : [];

/** The tests keep no state in modules, so one process can load the engine, or Puppeteer and the rig, for many files. */
const SHARED = {
  isolate: false,
  execArgv: ["--max-semi-space-size=64", ...LATE_OPTIMIZER],
};
const IN_NODE = { ...SHARED, restoreMocks: true, unstubGlobals: true, setupFiles: "tests/support/real-timers.ts" };

/** Short files come last, so that no core idles at the end while a browser test waits. */
class BrowsersFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const turnOf = ({ project }: TestSpecification): number => ["slow", "unit"].indexOf(project.name);
    return (await super.sort(files)).sort((a, b) => turnOf(a) - turnOf(b));
  }
}

export default defineConfig({
  test: {
    // Browser tests wait much of the time, so two cores keep up with more of them than two.
    maxWorkers: 5,
    sequence: { sequencer: BrowsersFirst },
    globalSetup: "rig/test-run.ts",
    projects: [
      {
        test: {
          ...IN_NODE,
          name: "unit",
          include: ["tests/{unit,simulation}/**/*.test.ts"],
          exclude: SLOW,
          testTimeout: 60_000,
        },
      },
      { test: { ...IN_NODE, name: "slow", include: SLOW, testTimeout: 180_000, hookTimeout: 180_000 } },
      ...["chromium", "firefox", ...(process.platform === "linux" ? ["webkit"] : [])].map((name) => ({
        test: {
          name,
          include: [name === "webkit" ? WITHOUT_EXTENSION : "tests/browser/**/*.test.ts"],
          globalSetup: name === "firefox" ? "rig/browser/firefox-template.ts" : [],
          ...SHARED,
          env: { LARDER_BROWSER: name },
          // Only a failure waits this long. On a busy machine, building an app with Next.js can take three minutes.
          testTimeout: 360_000,
          hookTimeout: 360_000,
          expect: { poll: { timeout: 90_000, interval: 200 } },
        },
      })),
    ],
  },
});
