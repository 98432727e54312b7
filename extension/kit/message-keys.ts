import type access from "../_locales/en/access.json";
import type addRelay from "../_locales/en/add-relay.json";
import type appData from "../_locales/en/app-data.json";
import type common from "../_locales/en/common.json";
import type data from "../_locales/en/data.json";
import type events from "../_locales/en/events.json";
import type keys from "../_locales/en/keys.json";
import type mirror from "../_locales/en/mirror.json";
import type popup from "../_locales/en/popup.json";
import type relays from "../_locales/en/relays.json";
import type welcome from "../_locales/en/welcome.json";

export type MessageKey = keyof (typeof access &
  typeof addRelay &
  typeof appData &
  typeof common &
  typeof data &
  typeof events &
  typeof keys &
  typeof mirror &
  typeof popup &
  typeof relays &
  typeof welcome);
