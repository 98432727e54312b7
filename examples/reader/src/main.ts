import { mount } from "svelte";
import App from "./App.svelte";
import "./style.css";

mount(App, { target: document.body });
// Larder keeps the data for use offline. This worker, which `examples/precache.ts` writes, keeps the app's own files.
if (import.meta.env.PROD) void navigator.serviceWorker?.register("./sw.js");
