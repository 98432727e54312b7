/** The app's one database, and who is logged in to it. */
import { openLarder } from "nostr-larder/embedded";
import { readable } from "svelte/store";
import { signerFor } from "./signers.ts";

/** Which signer the visitor last logged in with. Larder remembers the data, and the app remembers this. */
export const chosenSigner = (): string | null => localStorage.getItem("signer");

const choice = chosenSigner();
export const db = openLarder({
  relays: new URLSearchParams(location.search).getAll("relay"),
  guest: true,
  signer: choice ? () => signerFor(choice) : undefined,
});

/** The public key of the account, null for a guest, and undefined until that is known. */
export const me = readable<string | null | undefined>(undefined, (set) => {
  db.getPubkey().then(set, () => set(null));
  return db.onAccountChange(({ pubkey }) => set(pubkey));
});

/** What the guest has set and marked as read moves into the account. */
export async function logIn(choice: string): Promise<void> {
  await db.setSigner(() => signerFor(choice), { adopt: true });
  localStorage.setItem("signer", choice);
}

/** Repeats another tab's log-in. The user may log out again while this tab waits for the signer. */
async function followLogIn(choice: string): Promise<void> {
  await db.setSigner(() => signerFor(choice), { adopt: true });
  if (!chosenSigner()) await db.logout();
}

// A log-out reaches the other tabs by itself. A log-in cannot, because a signer stays in its own tab.
addEventListener("storage", ({ key, newValue }) => {
  if (key === "signer" && newValue) followLogIn(newValue).catch(console.error);
});

/** With `wipe` and without `force`, it rejects with `UnsentWrites` if something has not reached a relay. */
export async function logOut(options: { wipe?: boolean; force?: boolean } = {}): Promise<void> {
  await db.logout(options);
  localStorage.removeItem("signer");
}
