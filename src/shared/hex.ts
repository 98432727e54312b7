const HEX_32 = /^[0-9a-f]{64}$/;

/** Whether a value is an id or a public key as NIP-01 writes them. */
export const isHex32 = (value: unknown): value is string => typeof value === "string" && HEX_32.test(value);
