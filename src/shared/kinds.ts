/** Whether events of this kind are ephemeral, which means that they are delivered but never stored (NIP-01). */
export const isEphemeral = (kind: number): boolean => kind >= 20000 && kind < 30000;

/** Whether this kind is replaceable, which means that only an author's newest event of it is kept (NIP-01). */
export const isReplaceable = (kind: number): boolean => kind === 0 || kind === 3 || (kind >= 10000 && kind < 20000);
