/** The dashboard, which shows one page for each URL fragment. */
import type { ComponentType, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { AppDataPage } from "../app-data/app-data-page.tsx";
import { removeAbandonedFiles } from "../backup/file-sink.ts";
import { DataPage } from "../data/data-page.tsx";
import { EventsPage } from "../events/events-page.tsx";
import { KeysPage } from "../keys/keys-page.tsx";
import { Brand, Icon, type IconName } from "../kit/icon.tsx";
import { mount } from "../kit/page.ts";
import { t, type MessageKey } from "../kit/text.tsx";
import { UndoBar } from "../kit/undo.tsx";
import { MirrorPage } from "../mirror/mirror-page.tsx";
import { RelaysPage } from "../relays/relays-page.tsx";
import { SitesPage } from "../sites/sites-page.tsx";
import "./dashboard.css";
import { WelcomePage } from "./welcome-page.tsx";

interface Route {
  hash: string;
  icon: IconName;
  name: MessageKey;
  /** The page's heading, if it differs from the name. */
  title?: MessageKey;
  about: MessageKey;
  Page: ComponentType;
}

const ROUTES: Route[] = [
  { hash: "#welcome", icon: "home", name: "welcome", title: "welcomeTitle", about: "welcomeAbout", Page: WelcomePage },
  { hash: "#sites", icon: "globe", name: "sites", about: "sitesAbout", Page: SitesPage },
  { hash: "#events", icon: "note", name: "events", about: "eventsAbout", Page: EventsPage },
  { hash: "#app-data", icon: "sync", name: "appData", about: "appDataAbout", Page: AppDataPage },
  { hash: "#keys", icon: "key", name: "keys", about: "keysAbout", Page: KeysPage },
  { hash: "#relays", icon: "relay", name: "relays", about: "relaysAbout", Page: RelaysPage },
  { hash: "#mirror", icon: "mirror", name: "mirror", about: "mirrorAbout", Page: MirrorPage },
  { hash: "#data", icon: "store", name: "data", about: "dataAbout", Page: DataPage },
];

const currentRoute = (): Route => ROUTES.find(({ hash }) => hash === location.hash) ?? ROUTES[0]!;

function Dashboard(): VNode {
  const [route, setRoute] = useState(currentRoute);
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    function navigate(): void {
      setRoute(currentRoute());
      scrollTo(0, 0);
      // Moves the focus so that the keyboard and screen readers continue from the top of the new page, as after a page
      // load.
      heading.current?.focus();
    }
    addEventListener("hashchange", navigate);
    setRoute(currentRoute());
    return () => removeEventListener("hashchange", navigate);
  }, []);
  useEffect(() => {
    document.title = t("pageTitle", { page: t(route.name) });
  }, [route]);
  return (
    <div class="dashboard">
      <nav>
        <Brand />
        {ROUTES.map(({ hash, icon, name }) => (
          <a key={hash} href={hash} aria-current={hash === route.hash ? "page" : undefined}>
            <Icon name={icon} />
            {t(name)}
          </a>
        ))}
      </nav>
      <main class="stack">
        <header>
          <h1 ref={heading} tabIndex={-1}>
            {t(route.title ?? route.name)}
          </h1>
          <p class="muted">{t(route.about)}</p>
        </header>
        <route.Page />
        <UndoBar />
      </main>
    </div>
  );
}

mount(<Dashboard />);
void removeAbandonedFiles();
