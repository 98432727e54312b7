// Not built yet: holds the place of this service in the wiring.
export function createKeyring(_: object): any {
  // oxlint-disable-line
  return { dashboard: {} };
}
