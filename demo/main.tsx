/** @jsxImportSource react */
import { StrictMode, type ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { Feed } from "./feed.tsx";
import { hasExtension, openStore } from "./open-store.ts";
import { ThemeSetting } from "./theme-setting.tsx";

/** The same server under its other name is another origin, and so another site. */
const otherSite = new URL(location.href);
otherSite.hostname = location.hostname === "localhost" ? "127.0.0.1" : "localhost";

const db = await openStore();
const isShared = (await db.whichStore()) === "shared";

/** The store is chosen once a page, so the next one has the shared store, with this one's notes in it. */
async function share(): Promise<void> {
  if ((await db.requestAccess()) === "allowed") location.reload();
}

function App(): ReactNode {
  return (
    <>
      <header>
        <div>
          <h1>Larder demo</h1>
          <p id="store">
            {isShared ? "Using the extension's shared store." : "Using this site's own store."}
            {!hasExtension && " Larder is not installed."}
          </p>
        </div>
        {hasExtension && !isShared && (
          <button id="share" onClick={() => void share()}>
            Use the shared store
          </button>
        )}
        <a href={otherSite.href} target="_blank">
          Open as another site
        </a>
      </header>
      <ThemeSetting db={db} />
      <Feed db={db} />
    </>
  );
}

createRoot(document.getElementById("app")!).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
