/** The entry of the page's script: all of a `db` that an app's bundle leaves out. It loads while the worker starts. */
export { createLarder } from "./larder.ts";
