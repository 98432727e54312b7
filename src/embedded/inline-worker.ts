/** The build provides the text of the scripts by file name, in the order of `WORKER_FILES`. The WebAssembly is left out. */
declare const WORKER_SCRIPTS: Record<string, string>;

export default WORKER_SCRIPTS;
