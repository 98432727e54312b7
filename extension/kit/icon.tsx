import type { VNode } from "preact";
import logo from "../icons/icon.svg";
import { t } from "./text.tsx";

const RING = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";

/** Stroke paths on a 24 by 24 grid. */
const PATHS = {
  alert: "M12 4 2.5 20h19zM12 10v4.5M12 17.3v.2",
  check: "m5 12.5 4.5 4.5L19 7.5",
  close: "m6 6 12 12M18 6 6 18",
  copy: "M9 9h11v11H9zM15 5V4H4v11h1",
  download: "M12 4v11m-4.5-4L12 15.5l4.5-4.5M5 20h14",
  edit: "m4 20 1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  eye: "M2.5 12C5 7.5 8 5.5 12 5.5s7 2 9.5 6.5c-2.5 4.5-5.5 6.5-9.5 6.5s-7-2-9.5-6.5zM12 9.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5z",
  globe: `${RING}M3 12h18M12 3c-4.5 5-4.5 13 0 18 4.5-5 4.5-13 0-18`,
  home: "M4 11l8-7 8 7v9h-5.5v-6h-5v6H4z",
  info: `${RING}M12 11v5.5M12 7.7v.2`,
  key: "M8 11a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM11.3 12.2 20 3.5M16.5 7l3 3",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  mirror: "M9 4H4v16h5M15 4h5v16h-5M12 2v3m0 3v2.5m0 3V16m0 3v3",
  note: "M4 5h16v12H10l-4 3.5V17H4zM8 9.5h8M8 12.7h5",
  plus: "M12 5v14M5 12h14",
  relay: "M4 4h16v6.5H4zM4 13.5h16V20H4zM7.5 7.2h.2M7.5 16.7h.2",
  shield: "M12 3 4.5 6v6c0 4.5 3 7.5 7.5 9 4.5-1.5 7.5-4.5 7.5-9V6zM9 12l2.2 2.2L15.2 10",
  store: "M5 6c0-4 14-4 14 0s-14 4-14 0v12c0 4 14 4 14 0V6M5 12c0 4 14 4 14 0",
  sync: "M4.5 10A7.8 7.8 0 0 1 19 8.5M19.5 4v5h-5M19.5 14A7.8 7.8 0 0 1 5 15.5M4.5 20v-5h5",
  upload: "M12 16V5M7.5 9 12 4.5 16.5 9M5 20h14",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

export function Brand(): VNode {
  return (
    <span class="brand">
      <img src={logo} alt="" width={26} height={26} />
      {t("extensionName")}
    </span>
  );
}
