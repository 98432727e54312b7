/** Hands a page's message channel on to the worker, which takes it only with a ticket that it gave to that page. */
addEventListener("message", ({ data, ports }) => {
  if (typeof data !== "string") return;
  void navigator.serviceWorker.ready.then(({ active }) => active?.postMessage(data, [...ports]));
});
