/** @jsxImportSource react */
import { StrictMode, useEffect, useState, type ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { NostrDBProvider } from "../src/client/react.ts";
import { AccountPanel, useUser } from "./account.tsx";
import { Feed } from "./feed.tsx";
import { db, hasExtension, syncsInExtension } from "./open-store.ts";
import { ThemeSetting } from "./theme-setting.tsx";

/** The same server under its other name is another origin, and so another site. */
const otherSite = new URL(location.href);
otherSite.hostname = location.hostname === "localhost" ? "127.0.0.1" : "localhost";

const mayAskForStore = hasExtension && (await window.nostrdb?.access()) !== "allowed";

/** Access to the store is read once a page, so the next one has the shared store, with this one's notes in it. */
async function share(): Promise<void> {
  if ((await db.requestAccess()) === "allowed") location.reload();
}

function App(): ReactNode {
  const user = useUser();
  const [store, setStore] = useState<"shared" | "own">();
  useEffect(() => void db.whichStore().then(setStore), [user]);
  return (
    <NostrDBProvider db={db}>
      <header>
        <div>
          <h1>Larder demo</h1>
          <p id="store">
            {store === "shared" && "Using the extension's shared store."}
            {store === "own" && "Using this site's own store."}
            {!hasExtension && " The extension is not installed."}
          </p>
        </div>
        {mayAskForStore && (
          <button id="share" onClick={() => void share()}>
            Use the shared store
          </button>
        )}
        <a href={otherSite.href} target="_blank">
          Open as another site
        </a>
      </header>
      <AccountPanel />
      <ThemeSetting isGuest={!user && !syncsInExtension} />
      <Feed />
    </NostrDBProvider>
  );
}

createRoot(document.getElementById("app")!).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
