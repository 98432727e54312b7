/** Sums up samples, and prints figures beside their targets. */

export function percentile(samples: number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.min(samples.length - 1, Math.floor(samples.length * share))] ?? NaN;
}

export const median = (samples: number[]): number => percentile(samples, 0.5);

export function figure(value: number | undefined): string {
  if (value === undefined || !Number.isFinite(value)) return "none";
  return value >= 100 ? Math.round(value).toLocaleString("en") : value.toFixed(value >= 10 ? 1 : 2);
}

export function printTable(rows: string[][]): void {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  for (const row of rows) {
    console.log(row.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]!) : cell.padStart(widths[i]!))).join("  "));
  }
  console.log();
}

export function printTarget(name: string, value: number, bound: "at least" | "at most", target: number): void {
  const met = bound === "at least" ? value >= target : value <= target;
  console.log(`${met ? "met   " : "MISSED"} ${name}: ${figure(value)} (${bound} ${target})`);
}
