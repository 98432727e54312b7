/** What a browser takes of disk and memory. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Device } from "../rig/browser/device.ts";

const MB = 1e6;
const SAMPLE_MS = 100;
const STORAGE_FOLDERS = ["Default/IndexedDB", "Default/File System", "Default/WebStorage", "storage/default"];

/** The megabytes in the profile's folders for sites' and extensions' storage. */
export function diskOf(profile: string): number {
  const folders = STORAGE_FOLDERS.map((folder) => join(profile, folder)).filter((folder) => existsSync(folder));
  const files = folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((name) => join(folder, String(name))),
  );
  return files.reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0) / MB;
}

function read(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    // The process has ended.
    return "";
  }
}

function extensionProcesses(device: Device): string[] {
  const group = String(device.browser.process()!.pid);
  return (existsSync("/proc") ? readdirSync("/proc") : []).filter((pid) => {
    const [name, rest = ""] = read(`/proc/${pid}/stat`).split(") ");
    if (rest.split(" ")[2] !== group) return false;
    return name!.endsWith("WebExtensions") || read(`/proc/${pid}/cmdline`).includes("--extension-process");
  });
}

/**
 * Samples the private memory of the whole extension process, engine and garbage included. The function that it returns
 * stops that, and gives the peak in megabytes. Linux only; elsewhere it gives NaN.
 */
export function watchMemory(device: Device): () => number {
  const pids = extensionProcesses(device);
  let peak = pids.length > 0 ? 0 : NaN;
  function sample(): void {
    for (const pid of pids) {
      peak = Math.max(peak, (Number(/RssAnon:\s*(\d+)/.exec(read(`/proc/${pid}/status`))?.[1] ?? 0) * 1024) / MB);
    }
  }
  const timer = setInterval(sample, SAMPLE_MS);
  return () => {
    clearInterval(timer);
    sample();
    return peak;
  };
}

export interface HeapGauge {
  /** The most megabytes that the worker's heap and buffers have taken since the gauge was attached, garbage included. */
  peak(): Promise<number>;
  /** The megabytes that are left after a garbage collection. */
  held(): Promise<number>;
  detach(): Promise<void>;
}

/** Attaches to Chromium's worker, which cannot stop until the gauge is detached. */
export async function gaugeHeap({ browser }: Device): Promise<HeapGauge> {
  const root = await browser.target().createCDPSession();
  const { targetInfos } = await root.send("Target.getTargets");
  const session = await root.connection()!.createSession(targetInfos.find(({ type }) => type === "service_worker")!);
  async function measure(heap: "totalSize" | "usedSize"): Promise<number> {
    const usage = await session.send("Runtime.getHeapUsage");
    return (usage[heap] + usage.backingStorageSize + usage.embedderHeapUsedSize) / MB;
  }
  let most = 0;
  const peak = (): Promise<number> => measure("totalSize").then((size) => (most = Math.max(most, size)));
  const timer = setInterval(() => void peak().catch(() => {}), SAMPLE_MS);
  return {
    peak,
    held: () => session.send("HeapProfiler.collectGarbage").then(() => measure("usedSize")),
    detach() {
      clearInterval(timer);
      return session.detach();
    },
  };
}
