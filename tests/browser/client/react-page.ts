/** Runs the hooks in strict mode, on a provider that counts the streams left open. */
import { useEvents, useProfile, useSynced } from "nostr-larder/react";
import { createElement, StrictMode } from "react";
import { createRoot, type Root } from "react-dom/client";

export const states = {};
export const openStreams = new Set();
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
    return Object.assign(stream, {
      next: () => next().catch((error) => (forget(), Promise.reject(error))),
      return: () => (forget(), end()),
    });
  };
}

function Probe({ name, hook, args }) {
  states[name] = { useEvents, useProfile, useSynced }[hook](...args);
  return null;
}

const roots = new Map<string, Root>();

export function render(name: string, hook: string, ...args: unknown[]) {
  if (!roots.has(name)) roots.set(name, createRoot(document.createElement("div")));
  roots.get(name)!.render(createElement(StrictMode, null, createElement(Probe, { name, hook, args })));
}

export function unmountAll() {
  for (const [name, root] of roots) {
    root.unmount();
    delete states[name];
  }
  roots.clear();
}
