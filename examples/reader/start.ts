/** Starts the reader: on the relays that are given as arguments, or else on a seeded network on loopback. */
import { parseRelayUrl } from "../../src/shared/pasted/relays.ts";
import { launchExample } from "../launch.ts";
import { startSeededNetwork } from "./seed/network.ts";

/** Browser storage belongs to the port. Real data should outlast a restart, and the seeded network's should not. */
const LASTING_PORT = 4173;

const relays = process.argv.slice(2).map((address) => parseRelayUrl(address));
const network = relays.length === 0 ? await startSeededNetwork({ isLively: true }) : undefined;
const reader = await launchExample("reader", { port: network ? 0 : LASTING_PORT });
const query = network?.query ?? new URLSearchParams(relays.map((url) => ["relay", url])).toString();
console.log(`The reader is running. Open this address, and press Ctrl+C here to stop.\n\n${reader.url}?${query}\n`);
process.once("SIGINT", () => void reader.close().finally(() => process.exit()));
