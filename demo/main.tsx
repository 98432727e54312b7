/** @jsxImportSource react */
import { StrictMode, type ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { findProviders, type Provider } from "../src/client/index.ts";
import { Feed } from "./feed.tsx";
import { ThemeSetting } from "./theme-setting.tsx";

/** The same server under its other name is another origin, and so another site. */
const otherSite = new URL(location.href);
otherSite.hostname = location.hostname === "localhost" ? "127.0.0.1" : "localhost";

function App({ provider }: { provider: Provider | undefined }): ReactNode {
  if (!provider) return <p role="alert">No provider answered the handshake. Install Larder, and reload this page.</p>;
  return (
    <>
      <header>
        {provider.icon && <img src={provider.icon} alt="" />}
        <div>
          <h1>Larder demo</h1>
          <p id="provider">
            Found {provider.name} {provider.announced ? "by the handshake" : "on the page"}.
          </p>
        </div>
        <a href={otherSite.href} target="_blank">
          Open as another site
        </a>
      </header>
      <ThemeSetting db={provider.api} />
      <Feed db={provider.api} />
    </>
  );
}

createRoot(document.getElementById("app")!).render(
  <StrictMode>
    <App provider={findProviders()[0]} />
  </StrictMode>,
);
