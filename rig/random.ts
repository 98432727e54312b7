export interface Random {
  /** From 0 up to, but not including, 1. */
  next(): number;
  /** From 0 up to, but not including, `below`. */
  int(below: number): number;
  chance(probability: number): boolean;
  pick<T>(items: readonly T[]): T;
  /** Up to `most` picks, repeats included. */
  some<T>(items: readonly T[], most: number): T[];
}

/** The same numbers for the same seed: a Weyl sequence through an integer mixer. */
export function seeded(seed: number): Random {
  let state = Math.imul(seed + 1, 0x2c1b3c6d);
  function next(): number {
    let x = (state = (state + 0x9e3779b9) | 0);
    x = Math.imul(x ^ (x >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) / 2 ** 32;
  }
  const int = (below: number): number => Math.floor(next() * below);
  const pick = <T>(items: readonly T[]): T => items[int(items.length)]!;
  return {
    next,
    int,
    pick,
    chance: (probability) => next() < probability,
    some: (items, most) => Array.from({ length: int(most + 1) }, () => pick(items)),
  };
}
