/** Thrown when the page has no provider, or none that has the feature that was needed. */
export class NoProviderError extends Error {
  override readonly name = "NoProvider";

  constructor(feature = "window.nostrdb") {
    super(`No extension offers ${feature} here. Install Larder, and reload the page.`);
  }
}
