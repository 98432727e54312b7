/** Whether events of a kind are passed on and never stored (NIP-01). */
export const isEphemeral = (kind: number): boolean => kind >= 20000 && kind < 30000;
