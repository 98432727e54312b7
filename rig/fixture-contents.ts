/** What every release's fixtures hold. Add to it only in ways that the older fixtures need not have. */
import { author } from "./events.ts";

export const USER = author("fixture user");
export const OTHER = author("fixture other");
export const PASSPHRASE = "fixture passphrase";
export const NAMESPACE = "fixture";
export const SECRET = "fixture map secret";
/** Stand-ins for the addresses, which differ from run to run. */
export const [RELAY, SITE, OTHER_SITE] = ["{relay}", "{site}", "{other site}"];
export const SITE_NAMESPACE = "{site's namespace}";

export const DELETED = OTHER.sign({ content: "deleted" });
/** Newest first. */
export const EVENTS = [
  OTHER.sign({ kind: 5, created_at: 1_700_000_005, tags: [["e", DELETED.id]] }),
  USER.sign({ kind: 0, created_at: 1_700_000_004, content: '{"name":"Sample Café"}' }),
  USER.sign({
    kind: 30023,
    created_at: 1_700_000_003,
    tags: [
      ["d", "a:b"],
      ["title", "Preserves"],
    ],
    content: "果醬 🌱",
  }),
  OTHER.sign({ kind: 7, created_at: 1_700_000_002, tags: [["p", USER.pubkey]], content: "+" }),
  OTHER.sign({
    created_at: 1_700_000_001,
    tags: [
      ["t", "jam"],
      ["expiration", "4000000000"],
    ],
    content: "A note",
  }),
];

/** From 1.1.0 on. Another site than the one that reads `EVENTS` brings the first two. */
export const PERSONAL = USER.sign({ kind: 9, tags: [["h", "group"]], content: "For members" });
export const UNPUBLISHED = USER.sign({ kind: 3 });
export const SEEN_ON = "wss://seen.example.com";
export const ADD_OWN_EVENTS = `
  await db.add(PERSONAL, { relay: "${SEEN_ON}" });
  await db.add(UNPUBLISHED, { unpublished: true, relays: ["${SEEN_ON}"] });`;
export const READ_OWN_EVENTS = `
  const [[personal], [{ event, relays }]] = [await db.query({ seenOn: ["${SEEN_ON}"] }), await db.unpublished()];
  return [personal, event, relays];`;
export const OWN_EVENTS = [PERSONAL, UNPUBLISHED, [SEEN_ON]];

/** Over one event's size, so it is stored in chunks. */
export const LARGE = "large ".repeat(7000);
/** What `READ_APP_DATA` gives. */
export const APP_DATA = [{ theme: "dark" }, LARGE, "expiring", null, [["kept", 1]], [["shared", true]]];

export const WRITE_APP_DATA = `
  const sync = db.namespace("${NAMESPACE}");
  await sync.publish("settings", { theme: "light" });
  await sync.publish("settings", { theme: "dark" });
  await sync.publish("large", "large ".repeat(7000));
  await sync.publish("expiring", "expiring", 4000000000);
  await sync.publish("gone", 1);
  await sync.unpublish("gone");
  await sync.map("map").set("kept", 1);
  await sync.map("map").set("dropped", 2);
  await sync.map("map").delete("dropped");
  await sync.map("map", { secret: "${SECRET}" }).set("shared", true);`;

export const READ_APP_DATA = `
  const sync = db.namespace("${NAMESPACE}");
  const values = await Promise.all(["settings", "large", "expiring", "gone"].map((name) => sync.fetch(name)));
  const maps = await Promise.all([sync.map("map").entries(), sync.map("map", { secret: "${SECRET}" }).entries()]);
  return [...values.map((value) => value && value.payload), ...maps];`;

/** From 1.2.0 on: a private namespace with a Yjs document, and a shared one. The page must be served `/yjs.js`. */
export const SHARED_SECRET = "5a".repeat(32);
export const NAMESPACE_DATA = ["hidden", [["note", "Plums"]], "Jam ".repeat(200), "Lisbon"];

const OPEN_NAMESPACES = `
  const mine = db.namespace("${NAMESPACE}", { private: true });
  const shared = db.namespace("${NAMESPACE}", { secret: "${SHARED_SECRET}" });
  const { Y, LarderProvider } = await import("/yjs.js");
  const provider = new LarderProvider(mine, "document", new Y.Doc());
  await provider.whenLoaded;`;

export const WRITE_NAMESPACES = `${OPEN_NAMESPACES}
  await mine.publish("settings", "hidden");
  await mine.map("map").set("note", "Plums");
  await shared.publish("destination", "Lisbon");
  provider.doc.getText().insert(0, "Jam ".repeat(200));
  await provider.destroy();`;

export const READ_NAMESPACES = `${OPEN_NAMESPACES}
  if (provider.doc.getText().length === 0) await provider.whenSynced;
  await provider.destroy();
  const [hidden, destination] = await Promise.all([mine.fetch("settings"), shared.fetch("destination")]);
  return [hidden.payload, await mine.map("map").entries(), provider.doc.getText().toJSON(), destination.payload];`;

export const INVITED_SECRET = "7e".repeat(32);
/** An account that the user has named in the extension. */
export const NAMED = author("fixture named account");
