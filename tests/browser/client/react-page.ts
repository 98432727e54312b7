/** Runs the hooks in strict mode, on a provider that counts the streams left open. */
import { NostrDBProvider, useEvents, useProfile, useSynced, useSyncedMap } from "nostr-larder/react";
import { createElement, StrictMode } from "react";
import { createRoot, type Root } from "react-dom/client";

export const states = {};
export const openStreams = new Set();
export const opened = { streams: 0 };
/** By name, the number of events at each render. */
export const lengths = {};
export const complaints: string[] = [];
console.error = (...parts) => complaints.push(parts.join(" "));

const db = (window as any).nostrdb;
for (const method of ["changes", "watch"]) {
  const open = db[method];
  db[method] = (...args) => {
    const stream = open(...args);
    const { next, return: end } = stream;
    const forget = () => openStreams.delete(stream);
    openStreams.add(stream);
    opened.streams++;
    return Object.assign(stream, {
      next: () => next().catch((error) => (forget(), Promise.reject(error))),
      return: () => (forget(), end()),
    });
  };
}

function Probe({ name, hook, args }) {
  states[name] = { useEvents, useProfile, useSynced, useSyncedMap }[hook](...args);
  (lengths[name] ??= []).push(states[name].events?.length);
  return null;
}

const roots = new Map<string, Root>();

function show(name: string, element, isStrict = true) {
  if (!roots.has(name)) roots.set(name, createRoot(document.createElement("div")));
  roots.get(name)!.render(isStrict ? createElement(StrictMode, null, element) : element);
}

export function render(name: string, hook: string, ...args: unknown[]) {
  show(name, createElement(Probe, { name, hook, args }));
}

export function renderUnder(db, name: string, hook: string, ...args: unknown[]) {
  show(name, createElement(NostrDBProvider, { db }, createElement(Probe, { name, hook, args })));
}

/** What each row shows: its author's name, and how many notes they have. */
export const rows: string[] = [];

function Row({ pubkey, index }) {
  const user = useProfile(pubkey);
  const notes = useEvents({ kinds: [1], authors: [pubkey] });
  const waits = user.loading || notes.loading ? "loading" : undefined;
  rows[index] = (user.error ?? notes.error)?.name ?? waits ?? `${user.profile?.name} ${notes.events.length}`;
  return null;
}

export function renderRows(pubkeys: string[]) {
  show(
    "rows",
    pubkeys.map((pubkey, index) => createElement(Row, { key: index, pubkey, index })),
    false,
  );
}

export function unmountAll() {
  for (const [name, root] of roots) {
    root.unmount();
    delete states[name];
    delete lengths[name];
  }
  roots.clear();
}
