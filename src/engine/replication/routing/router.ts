/**
 * Chooses relays: a greedy weighted maximum coverage. Each step takes the relay that adds most to the expected number
 * of events that arrive. The weights are random draws from the statistics (Thompson sampling), which the
 * caller makes, so this function is pure.
 */

/** An author, a mentioned person or an event, with the relays on which its events should be. */
export interface Demand {
  candidates: string[];
  /** Candidates that are being asked for it already. */
  assigned: string[];
  /** How many events it is expected to have, relative to the others. The default is 1. */
  weight?: number;
}

export interface RouterInput {
  demands: Demand[];
  /** The chance, from 0 to 1, that a relay delivers an event that it should have. */
  quality(url: string): number;
  /** How many relays each demand should be on. */
  redundancy: number;
  /** Relays that this request uses already. They take no room. */
  connected: ReadonlySet<string>;
  /** How many more relays this request may use. */
  room: number;
  /** Relays that other requests hold open. They are preferred. */
  open?: ReadonlySet<string>;
  /** How many relays may be dialled that are neither `connected` nor `open`. */
  dials?: number;
}

/** A relay below this quality is asked only for a demand that has no other. */
export const POOR_QUALITY = 0.05;
const OPEN_BONUS = 1.5;

/** For each demand, the relays to ask besides those that it has, best first. */
export function chooseRelays(input: RouterInput): string[][] {
  const { demands, quality, redundancy, connected, open = new Set() } = input;
  let { room, dials = Infinity } = input;
  const isOpen = (url: string): boolean => connected.has(url) || open.has(url);
  const bonus = (url: string): number => (isOpen(url) ? OPEN_BONUS : 1);

  const options = demands.map(({ candidates, assigned }) => {
    if (assigned.length >= redundancy) return [];
    const others = candidates.filter((url) => !assigned.includes(url));
    const good = others.filter((url) => quality(url) >= POOR_QUALITY);
    return good.length + assigned.length > 0 ? good : others;
  });
  /** For each demand, its weight times the chance that none of the chosen relays delivers. */
  const miss = demands.map(({ assigned, weight = 1 }) =>
    assigned.reduce((left, url) => left * (1 - quality(url)), weight),
  );
  /** The demands that each relay could serve, until it is chosen. */
  const unchosen = new Map<string, number[]>();
  for (const [demand, urls] of options.entries()) {
    for (const url of urls) if (!unchosen.get(url)?.push(demand)) unchosen.set(url, [demand]);
  }

  function choose(url: string): void {
    for (const demand of unchosen.get(url) ?? []) miss[demand]! *= 1 - quality(url);
    unchosen.delete(url);
  }

  for (const url of connected) choose(url);
  for (; room > 0; room--) {
    let [best, bestGain] = ["", -1];
    for (const [url, served] of unchosen) {
      if (dials <= 0 && !isOpen(url)) continue;
      const gain = quality(url) * bonus(url) * served.reduce((sum, demand) => sum + miss[demand]!, 0);
      if (gain > bestGain) [best, bestGain] = [url, gain];
    }
    if (!best) break;
    if (!isOpen(best)) dials--;
    choose(best);
  }

  return options.map((urls, demand) =>
    urls
      .filter((url) => !unchosen.has(url))
      .sort((a, b) => quality(b) * bonus(b) - quality(a) * bonus(a))
      .slice(0, redundancy - demands[demand]!.assigned.length),
  );
}
