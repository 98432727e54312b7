// Not built yet: holds the place of this service in the wiring.
export function createRelays(_: object): any {
  // oxlint-disable-line
  return { pool: {}, relays: { dashboard: {} } };
}
