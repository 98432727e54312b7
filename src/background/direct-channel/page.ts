/**
 * Forwards a page's message port to the worker. The worker accepts it only with a ticket that it issued to that page.
 */
addEventListener("message", ({ data, ports }) => {
  if (typeof data !== "string") return;
  void navigator.serviceWorker.ready.then(({ active }) => active?.postMessage(data, [...ports]));
});
