/** The messages between Chrome's worker and its offscreen document. */
export const OFFSCREEN_PAGE = "src/background/offscreen/page.html";
/** The worker holds this lock while it lives, so the document learns when it has been stopped. */
export const WORKER_LOCK = "larder-worker";

/** Each request comes with a message port. The socket or frame stays open until the worker posts null on that port. */
export type OffscreenRequest = { type: "socket"; url: string } | { type: "frame"; url: string };

/**
 * What a socket's port carries: true when the socket opens, a string for each relay message, and null when it closes.
 */
export type SocketMessage = true | string | null;
