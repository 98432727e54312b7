/** Serves the dashboard's calls to one of the extension's own pages. */
import { expose } from "comlink";
import type { Runtime } from "webextension-polyfill";
import { portEndpoint, type ChangeNotice, type DashboardCall } from "../../shared/dashboard/endpoint.ts";
import type { DashboardTable, Topic } from "../../shared/dashboard/table.ts";
import { LarderError, reportOf } from "../../shared/errors.ts";
import type { Platform, Teardown } from "../../engine/platform/contract.ts";

export interface DashboardServices {
  table(): Promise<DashboardTable>;
  onChange(listener: (topic: Topic) => void): Teardown;
  platform: Platform;
}

export function serveDashboard(port: Runtime.Port, services: DashboardServices): void {
  const { onChange, platform } = services;
  const call: DashboardCall = async (topic, method, args) => {
    try {
      const table = await services.table();
      if (!Object.hasOwn(table, topic) || !Object.hasOwn(table[topic], method)) {
        throw new LarderError("InvalidArgument", "Larder has no such call.");
      }
      const calls = table[topic] as unknown as Record<string, (...args: unknown[]) => Promise<unknown>>;
      return { value: await calls[method]!(...args) };
    } catch (error) {
      if (!(error instanceof LarderError)) console.error(error);
      return { error: reportOf(error) };
    }
  };

  // Only a call of the exposed function is let through. Comlink would otherwise read and assign any property path.
  const endpoint = portEndpoint(port, ({ type, path }) => type === "APPLY" && Array.isArray(path) && path.length === 0);
  expose(call, endpoint);
  const release = platform.stayAwake();
  const stop = onChange((changed) => endpoint.postMessage({ changed } satisfies ChangeNotice));
  port.onDisconnect.addListener(() => {
    release();
    stop();
  });
}
