// Not built yet: holds the place of this service in the wiring.
export function createStore(_: object): any {
  // oxlint-disable-line
  return { dashboard: {} };
}
