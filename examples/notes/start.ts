/** `npm run notes`: serves the example with a relay on loopback, or with the relays that follow `--`. */
import { startRealRelay } from "../../rig/relay/real-relay.ts";
import { launchExample } from "../launch.ts";

const given = process.argv.slice(2);
const relay = given.length === 0 ? await startRealRelay() : undefined;
const example = await launchExample("notes");
const query = new URLSearchParams((relay ? [relay.url] : given).map((url) => ["relay", url]));
console.log(`Open ${example.url}?${query.toString()}`);
if (relay) console.log("The relay keeps its events in memory, until you stop this with Ctrl+C.");
process.once("SIGINT", () => void example.close().finally(() => process.exit()));
