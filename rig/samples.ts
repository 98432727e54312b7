/** The `js` and `jsx` blocks of the README and the docs. */
import { existsSync, readdirSync, readFileSync } from "node:fs";

export interface Sample {
  place: string;
  language: string;
  code: string;
}

export function findSamples(): Sample[] {
  const pages = readdirSync("docs").filter((name) => name.endsWith(".md"));
  return ["README.md", ...pages.map((name) => `docs/${name}`)].filter(existsSync).flatMap((path) => {
    const text = readFileSync(path, "utf8");
    return [...text.matchAll(/^( *)```(js|javascript|jsx)\n([^]*?)^\1```/gm)].map(
      ({ 2: language, 3: code, index }) => ({
        place: `${path}:${text.slice(0, index).split("\n").length}`,
        language: language!,
        code: code!,
      }),
    );
  });
}
