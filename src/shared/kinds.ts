/** Whether events of a kind are passed on and never stored (NIP-01). */
export const isEphemeral = (kind: number): boolean => kind >= 20000 && kind < 30000;

/** Whether an author has one event of a kind, which the next replaces: profiles and lists (NIP-01). */
export const isReplaceable = (kind: number): boolean => kind === 0 || kind === 3 || (kind >= 10000 && kind < 20000);
