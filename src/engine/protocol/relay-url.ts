export { parseRelayUrl } from "../../shared/pasted/relays.ts";
export { normalRelayUrl } from "../../shared/relay-url.ts";
