/**
 * All of the app's data code. The list of notes is a map in a private namespace. Each note is a Yjs document in a shared
 * namespace of its own, whose invitation only the list holds. To share a note is to give that invitation away.
 */
import { openLarder } from "nostr-larder/embedded";
import { liveMap } from "nostr-larder/live";
import { LarderProvider } from "nostr-larder/yjs";
import * as Y from "yjs";

export interface Note {
  title: string;
  invitation: string;
}

export const LOGGED_IN = "notes: logged in";
const signer = (): Window["nostr"] => window.nostr;
const relays = new URLSearchParams(location.search).getAll("relay");

export const db = openLarder({ relays, guest: true, signer: localStorage.getItem(LOGGED_IN) ? signer : undefined });
export const notes = liveMap<Note>(db.namespace("notes", { private: true }), "list");

export const isLoggedIn = (): boolean => localStorage.getItem(LOGGED_IN) !== null;

export async function logIn(): Promise<void> {
  await db.setSigner(signer, { adopt: true });
  localStorage.setItem(LOGGED_IN, "yes");
}

/** Repeats another tab's log-in. The user may log out again while this tab waits for the signer. */
export async function followLogIn(): Promise<void> {
  await db.setSigner(signer, { adopt: true });
  if (!isLoggedIn()) await db.logout();
}

export async function logOut(): Promise<void> {
  await db.logout();
  localStorage.removeItem(LOGGED_IN);
}

export function newInvitation(): Promise<string> {
  const bytes = crypto.getRandomValues(new Uint8Array(32));
  const secret = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return db.namespace("note", { secret }).invite();
}

export const openNote = ({ invitation }: Note): LarderProvider =>
  new LarderProvider(db.join(invitation), "text", new Y.Doc());
