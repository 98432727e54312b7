import type { EditorView } from "@codemirror/view";
import type { LarderProvider } from "nostr-larder/yjs";
import {
  db,
  followLogIn,
  isLoggedIn,
  LOGGED_IN,
  logIn,
  logOut,
  newInvitation,
  notes,
  openNote,
  type Note,
} from "./data.ts";
import { showEditor } from "./editor.ts";

const JOIN = "#join=";
const TITLE_DELAY_MS = 1500;

const element = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;

let current: { id: string; note: Note; provider: LarderProvider; editor?: EditorView } | undefined;
let titleTimer: number | undefined;

function showError(error?: unknown): void {
  element("error").hidden = error === undefined;
  element("error").textContent = error instanceof Error ? error.message : "";
}

function onClick(id: string, action: () => Promise<void> | void): void {
  element(id).addEventListener("click", () => {
    showError();
    Promise.resolve().then(action).catch(showError);
  });
}

function showList(): void {
  const rows = [...notes.get().entries].sort(([a], [b]) => b.localeCompare(a));
  element("list").replaceChildren(
    ...rows.map(([id, note]) => {
      const [row, button] = [document.createElement("li"), document.createElement("button")];
      button.textContent = note.title || "Untitled";
      button.ariaCurrent = id === current?.id ? "true" : null;
      button.addEventListener("click", () => void show(id, note).catch(showError));
      row.append(button);
      return row;
    }),
  );
}

function showStatus({ saveState, status }: LarderProvider): void {
  const saved = status === "disconnected" ? "Offline. Saved on this device." : "Saved on this device.";
  const isSynced = saveState === "synced" && status === "connected";
  element("status").textContent = saveState === "saving" ? "Saving…" : isSynced ? "Synced" : saved;
}

function showAccount(): void {
  element("account").textContent = isLoggedIn()
    ? "Your list follows you to your other devices."
    : "You are a guest, so this list stays on this device.";
  element("log-in").hidden = isLoggedIn();
  element("log-out").hidden = !isLoggedIn();
}

function saveTitle(): void {
  clearTimeout(titleTimer);
  const listed = current?.editor && notes.get().entries.get(current.id);
  const title = current?.editor?.state.doc.line(1).text.trim().slice(0, 80);
  if (listed && title && title !== listed.title) notes.set(current!.id, { ...listed, title }).catch(showError);
}

/** Resolves once the note's last edits are stored. */
async function close(): Promise<void> {
  clearTimeout(titleTimer);
  const closing = current;
  current = undefined;
  closing?.editor?.destroy();
  element("note").hidden = true;
  element("empty").hidden = false;
  showList();
  await closing?.provider.destroy();
}

async function show(id: string, note: Note): Promise<void> {
  if (id === current?.id) return;
  const provider = openNote(note);
  saveTitle();
  close().catch(showError);
  current = { id, note, provider };
  const update = (): void => void (current?.provider === provider && showStatus(provider));
  provider.on("status", update);
  provider.on("save", update);
  provider.on("error", showError);
  await provider.whenLoaded;
  if (current?.provider !== provider) return;

  const text = provider.doc.getText();
  text.observe(() => {
    clearTimeout(titleTimer);
    titleTimer = window.setTimeout(saveTitle, TITLE_DELAY_MS);
  });
  element("note").hidden = false;
  element("empty").hidden = true;
  current.editor = showEditor(element("editor"), text);
  current.editor.focus();
  update();
  showList();
}

async function add(invitation: string): Promise<void> {
  // This rejects a damaged link before it gets into the list.
  await db.join(invitation).getStatus();
  const known = [...notes.get().entries].find(([, note]) => note.invitation === invitation);
  const [id, note] = known ?? [`${Date.now()} ${Math.random()}`, { title: "", invitation }];
  await Promise.all([show(id, note), known ?? notes.set(id, note)]);
}

/** The invitation is in the address's fragment, which the browser sends to no server. */
function joinFromAddress(): void {
  if (!location.hash.startsWith(JOIN) || notes.get().loading) return;
  const invitation = new URLSearchParams(location.hash.slice(1)).get("join")!;
  history.replaceState(null, "", location.pathname + location.search);
  add(invitation).catch(showError);
}

onClick("new", async () => add(await newInvitation()));
onClick("log-in", () => close().then(logIn).then(showAccount));
onClick("log-out", () => close().then(logOut).then(showAccount));
onClick("share", () => {
  const link = element<HTMLInputElement>("link");
  link.value = location.href.split("#")[0] + JOIN + encodeURIComponent(current!.note.invitation);
  element<HTMLDialogElement>("share-dialog").showModal();
  link.select();
});
onClick("remove", async () => {
  if (!confirm("Remove this note from your list? Only its link can bring it back.")) return;
  const { id } = current!;
  await close();
  await notes.delete(id);
});

notes.subscribe(({ error }) => {
  if (error && error.name !== "Offline") showError(error);
  showList();
  joinFromAddress();
});
db.onAccountChange(() => void close().catch(showError));
addEventListener("hashchange", joinFromAddress);
// A log-out reaches the other tabs by itself. A log-in cannot, because a signer stays in its own tab.
addEventListener("storage", ({ key }) => {
  if (key !== LOGGED_IN) return;
  (isLoggedIn() ? close().then(followLogIn) : Promise.resolve()).then(showAccount, showError);
});
showAccount();
navigator.serviceWorker?.register("./sw.js").catch(console.error);
