/** @jsxImportSource react */
import { useEffect, type ReactNode } from "react";
import { useSynced, type SyncedState } from "../src/client/react.ts";

const THEMES = ["light", "dark", "honey"];

function statusOf({ value, loading, pending, stale, error }: SyncedState, isGuest: boolean): string {
  if (error?.name === "PermissionDenied") return "Not allowed. Allow this site in Larder's popup.";
  if (error?.name === "Offline") return "No relay answered";
  if (error) return error.message;
  if (loading) return "Waiting for Larder…";
  if (isGuest && value !== undefined) return "On this device only";
  // The engine knows this for each category, also after a reload.
  if (pending) return "Not sent to a relay yet";
  if (stale) return "Not checked with a relay yet";
  return value === undefined ? "Not set yet" : "Synced";
}

export function ThemeSetting({ isGuest }: { isGuest: boolean }): ReactNode {
  const setting = useSynced<{ theme: string }>("appearance", { namespace: "larder-demo" });
  const theme = setting.value?.theme ?? "light";
  useEffect(() => document.documentElement.setAttribute("data-theme", theme), [theme]);

  return (
    <section>
      <h2>Synced setting</h2>
      <p className="hint">Encrypted, and sent through your relays to every device with your key.</p>
      <div className="row themes" role="group" aria-label="Theme">
        {THEMES.map((name) => (
          <button key={name} value={name} aria-pressed={name === theme} onClick={() => setting.set({ theme: name })}>
            {name}
          </button>
        ))}
        <span id="sync-status" role="status">
          {statusOf(setting, isGuest)}
        </span>
      </div>
    </section>
  );
}
