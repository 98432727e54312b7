// Not built yet: answers from the local store alone.
export function createRelayedStore({ store }: any): any {
  // oxlint-disable-line
  return { query: store.query, replaceable: store.replaceable, resume: async () => {}, dashboard: {} };
}
