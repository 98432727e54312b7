/** The build provides the text of the worker's scripts by file name, the entry first. The WebAssembly is left out. */
declare const WORKER_SCRIPTS: Record<string, string>;

export default WORKER_SCRIPTS;
