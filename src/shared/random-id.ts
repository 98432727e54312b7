/** 96 random bits as text. `crypto.randomUUID` is missing on plain http pages and in their workers. */
export const randomId = (): string =>
  Array.from(crypto.getRandomValues(new Uint32Array(3)), (word) => word.toString(36)).join("-");
