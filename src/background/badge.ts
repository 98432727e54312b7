// Not built yet: holds the place of this service in the wiring.
export function createBadge(_: object): any {
  // oxlint-disable-line
  return { resume: async () => {} };
}
