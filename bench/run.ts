/** `npm run bench`. The options and the method are in docs/performance.md. */
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { ORDERS } from "./corpus.ts";
import type { StoreName } from "./page/stores.ts";
import { HOSTS, PEERS, type StoreOptions } from "./stores.ts";

const PARTS = [
  "stores",
  "sources",
  "start",
  "fairness",
  "sync",
  "browsing",
  "floors",
  "flood",
  "layouts",
  "publish-queue",
  "network",
  "live",
  "namespaces",
  "yjs",
  "mirror",
  "import",
  "backup",
];

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

function among<T extends string>(option: string, given: string, known: readonly T[]): T[] {
  const chosen = given.split(",").filter(Boolean) as T[];
  if (chosen.some((name) => !known.includes(name))) refuse(`--${option} takes ${known.join(", ")}.`);
  return chosen;
}

function sizeOf(option: string, given: string): number {
  const size = Number(given);
  return Number.isInteger(size) && size >= 2000 ? size : refuse(`--${option} takes a number of events, 2000 or more.`);
}

const { values } = parseArgs({
  options: {
    browser: { type: "string", default: "chromium" },
    size: { type: "string", default: "100000" },
    large: { type: "string" },
    isolated: { type: "boolean", default: false },
    order: { type: "string", default: ORDERS.join() },
    keep: { type: "string" },
    hosts: { type: "string", default: HOSTS.join() },
    peers: { type: "string", default: PEERS.join() },
    only: { type: "string", default: PARTS.join() },
  },
});

const options: StoreOptions = {
  browser: among("browser", values.browser, ["chromium", "firefox"] as const)[0] ?? "chromium",
  size: sizeOf("size", values.size),
  large: values.large === undefined ? undefined : sizeOf("large", values.large),
  isolated: values.isolated,
  orders: among("order", values.order, ORDERS),
  keep: values.keep !== undefined,
  port: values.keep === undefined ? undefined : Number(values.keep) || refuse("--keep takes a port."),
  hosts: among<StoreName>("hosts", values.hosts, HOSTS),
  peers: among<StoreName>("peers", values.peers, PEERS),
};

console.log(
  `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
for (const part of among("only", values.only, PARTS)) {
  console.log(`\n# ${part}\n`);
  const { run } = (await import(`./${part}.ts`)) as { run(options: StoreOptions): Promise<void> };
  await run(options);
}
