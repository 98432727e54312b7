/** @jsxImportSource react */
import { useEffect, type ReactNode } from "react";
import type { NostrDB } from "../src/client/index.ts";
import { useSynced, type SyncedState } from "../src/client/react.ts";

const THEMES = ["light", "dark", "honey"];

function statusOf({ value, loading, pending, stale, error }: SyncedState): string {
  if (error) return error.message;
  if (loading) return "Waiting for Larder…";
  if (pending) return "Saving…";
  if (stale) return "No relay answered";
  return value === undefined ? "Not set yet" : "Synced";
}

export function ThemeSetting({ db }: { db: NostrDB }): ReactNode {
  const setting = useSynced<{ theme: string }>("appearance", { db, namespace: "larder-demo" });
  const theme = setting.value?.theme ?? "light";
  useEffect(() => document.documentElement.setAttribute("data-theme", theme), [theme]);

  return (
    <section>
      <h2>Synced setting</h2>
      <p className="hint">Encrypted, and sent through your relays to every device with your key.</p>
      <div className="themes" role="group" aria-label="Theme">
        {THEMES.map((name) => (
          <button key={name} value={name} aria-pressed={name === theme} onClick={() => setting.set({ theme: name })}>
            {name}
          </button>
        ))}
        <span id="sync-status" role="status">
          {statusOf(setting)}
        </span>
      </div>
    </section>
  );
}
