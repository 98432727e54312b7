/** Writes this version's fixtures with the production build: `npx tsx scripts/fixtures.ts`. Released ones never change. */
import { existsSync, mkdirSync } from "node:fs";
import manifest from "../manifest.json" with { type: "json" };
import { recordApi } from "./fixtures/api.ts";
import { recordEmbedded } from "./fixtures/embedded.ts";
import { recordExtension } from "./fixtures/extension.ts";

const folder = `tests/fixtures/${manifest.version}`;
if (existsSync(folder)) throw new Error(`${folder} exists. Raise the version first.`);
mkdirSync(folder, { recursive: true });
await recordExtension(folder);
await recordEmbedded(folder);
recordApi(`tests/fixtures/api/${manifest.version}`);
