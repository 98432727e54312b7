/** Renders docs/privacy.md into the extension's privacy page, so that the statement has a single source. */
import { Marked } from "marked";
import { readFileSync } from "node:fs";
import type { Plugin } from "vite";

const SOURCE = "docs/privacy.md";

/** The other pages of docs/ are not shipped, so a link to one becomes its text. */
const markdown = new Marked({
  renderer: {
    link({ tokens }): string {
      return this.parser.parseInline(tokens);
    },
  },
});

export const privacyPage: Plugin = {
  name: "larder:privacy-page",
  transformIndexHtml: (html) =>
    html.replace(`<!-- ${SOURCE} -->`, () => markdown.parse(readFileSync(SOURCE, "utf8"), { async: false })),
};
