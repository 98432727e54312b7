/** nostr-tools exports NIP-77 only from its root, which would bring the whole library into the worker. */
declare module "*/nostr-tools/lib/esm/nip77.js" {
  import { nip77 } from "nostr-tools";

  export const Negentropy: typeof nip77.Negentropy;
  export const NegentropyStorageVector: typeof nip77.NegentropyStorageVector;
}
