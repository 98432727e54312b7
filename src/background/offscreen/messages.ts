/** The messages between Chrome's worker and its offscreen document. */
export const OFFSCREEN_PAGE = "src/background/offscreen/page.html";
/** The worker holds this lock while it lives, so the document learns when it has been stopped. */
export const WORKER_LOCK = "larder-worker";

/** Each comes with a port. What it asks for lasts until the worker posts null there. */
export type OffscreenRequest = { type: "socket"; url: string } | { type: "frame"; url: string };

/** From a socket's port: true when it has opened, a relay's message, or null when it has closed. */
export type SocketMessage = true | string | null;
