/**
 * Browser settings for tests, which open thousands of pages. Most save processor time by turning off spare processes,
 * animations and history. The benchmark does not use them.
 */

const PRELOADING =
  "SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI,InitialWebUI";
const PAGE_OBSERVERS =
  "AutofillServerCommunication,BrowsingTopics,Glic,HistoryEmbeddings,LensOverlay,PageContentAnnotations,SegmentationPlatformFeature";

export const CHROMIUM_TEST_FLAGS = [
  `--disable-features=${PRELOADING},${PAGE_OBSERVERS}`,
  "--enable-features=NetworkServiceInProcess2",
  "--in-process-gpu",
  "--disable-gpu",
  "--disable-software-rasterizer",
  "--force-prefers-reduced-motion",
  "--animation-duration-scale=0",
  "--kiosk",
];

export const FIREFOX_TEST_PREFS = {
  // Firefox opens one WebSocket at a time to an IP address, and waits longer and longer before it retries a port that
  // failed. All test relays share one address, so a retry of a closed relay would delay the others by seconds.
  "network.websocket.delay-failed-reconnects": false,
  "dom.ipc.processPrelaunch.enabled": false,
  "dom.ipc.keepProcessesAlive.web": 3,
  "browser.newtab.preload": false,
  "browser.tabs.hideThrobber": true,
  "layout.frame_rate": 20,
  "ui.prefersReducedMotion": 1,
  "accessibility.force_disabled": 1,
  "browser.chrome.site_icons": false,
  "browser.pagethumbnails.capturing_disabled": true,
  "browser.places.interactions.enabled": false,
  "browser.sessionstore.interval": 3_600_000,
  "browser.sessionstore.max_tabs_undo": 0,
  "browser.translations.enable": false,
  "places.history.enabled": false,
  "reader.parse-on-load.enabled": false,
  "javascript.options.gc_delay": 60_000,
  "javascript.options.gc_delay.first": 60_000,
  "javascript.options.mem.gc_allocation_threshold_mb": 200,
  "javascript.options.mem.gc_compacting": false,
  "javascript.options.mem.nursery.min_kb": 8192,
};
