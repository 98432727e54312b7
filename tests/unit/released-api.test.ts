/** A program that compiled against a release must compile against this build. The samples test runs their docs. */
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, describe, expect, test } from "vitest";

const RELEASES = "tests/fixtures/api";
/** What programs hand to Larder. Every other type is one that they get from it. */
const INPUTS = /^(?:NostrEvent|Filter.*|StreamHandlers|.*Options)$/;

// Within the checkout, where the SDKs and the package's own name resolve.
mkdirSync(".cache", { recursive: true });
const scratch = mkdtempSync(".cache/released-");
afterAll(() => rmSync(scratch, { recursive: true }));

function compile(folder: string, program: string): string {
  writeFileSync(join(folder, "program.ts"), program);
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: "esnext", types: [] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["program.ts"] }));
  const { status, stdout, stderr } = spawnSync(resolve("node_modules/.bin/tsc"), ["-p", folder], { encoding: "utf8" });
  return status === 0 ? "" : stdout + stderr || "tsc did not run";
}

describe.each(readdirSync(RELEASES))("release %s", (version) => {
  const read = (path: string) => readFileSync(join(RELEASES, version, path), "utf8");
  const modules = Object.entries<any>(JSON.parse(read("exports.json")))
    .filter(([, target]) => target.types)
    .map(([path, { types }]) => ({
      name: `nostr-larder${path.slice(1)}`,
      types: types.replace("./dist/lib", "types"),
    }));
  /** Each exported type, and arguments for it if it takes one. */
  const typesIn = (path: string) =>
    [...read(path).matchAll(/^export (?:interface|type) (\w+)(<\w+( extends)?)?/gm)].map(([, name, generic, bound]) =>
      generic ? `${name}<${bound ? "never" : "number"}>` : name,
    );
  function copy(name: string) {
    const folder = join(scratch, version, name);
    cpSync(join(RELEASES, version, "types"), join(folder, "types"), { recursive: true });
    return folder;
  }

  test("its app compiles, and its mistakes are still refused", () => {
    expect(compile(copy("app"), read("app.ts"))).toBe("");
  });

  test("the provider still gives what its types promised, and takes what they allowed", () => {
    // From 1.2.0 on, that file passes on the types of a folder beside it.
    const parts = [...read("types/shared/api.d.ts").matchAll(/^export type \* from "\.\/(.+)\.ts"/gm)];
    const names = ["api", ...parts.map(([, part]) => part)].flatMap((part) => typesIn(`types/shared/${part}.d.ts`));
    expect(names.map((name) => name.split("<")[0])).toEqual(
      expect.arrayContaining(["NostrEvent", "Filters", "StreamHandlers", "NostrDB"]),
    );
    const program = [
      `import type * as Then from "./types/shared/api";`,
      `import type * as Now from "nostr-larder";`,
      ...names.map((name) => `(now: Now.${name}): Then.${name} => now;`),
      ...names.filter((name) => INPUTS.test(name)).map((name) => `(then: Then.${name}): Now.${name} => then;`),
      // A method's parameters are compared both ways, which would let one narrow. A function's are not.
      `type Strict<T> = { [K in keyof T]: T[K] extends (...a: infer A) => unknown ? (...a: A) => unknown : unknown };`,
      `(now: Omit<Now.NostrDB, "subscribe" | "filters">): Strict<Omit<Then.NostrDB, "subscribe" | "filters">> => now;`,
    ];
    expect(compile(copy("provider"), program.join("\n"))).toBe("");
  });

  test("each module of the package still has its values and types", () => {
    const folder = copy("modules");
    // A provider may gain calls. The test above holds those that it had.
    writeFileSync(join(folder, "types/shared/api.d.ts"), `export type * from "nostr-larder";`);
    // A private field would make the two classes unlike, whatever their members.
    const client = readdirSync(join(folder, "types/client"), { recursive: true, encoding: "utf8" });
    for (const file of client.filter((name) => name.endsWith(".d.ts")).map((name) => `types/client/${name}`))
      writeFileSync(join(folder, file), read(file).replace(/^ *(#private|protected .*);$/gm, ""));
    const program = modules.flatMap(({ name, types }, i) => [
      `import * as then${i} from "./${types.replace(".d.ts", "")}";`,
      `import * as now${i} from "${name}";`,
      `now${i} satisfies Grown<typeof then${i}>;`,
      ...typesIn(types).map((type) => `(now: now${i}.${type}): then${i}.${type} => now;`),
    ]);
    // Error names and limits may be added to, and limits raised.
    const grown = `type Grown<T> = { [K in keyof T]:
      K extends "ERROR_NAMES" ? readonly string[] : K extends "LIMITS" ? Record<keyof T[K], number> : T[K] };`;
    expect(compile(folder, [grown, ...program].join("\n"))).toBe("");
  });

  test("no error name has gone, and no limit has fallen", async () => {
    const { ERROR_NAMES, LIMITS } = await import("../../src/client/index.ts");
    const released = JSON.parse(read("constants.json"));
    expect(ERROR_NAMES).toEqual(expect.arrayContaining(released.ERROR_NAMES));
    expect(Object.keys(released.LIMITS).filter((name) => !(LIMITS[name] >= released.LIMITS[name]))).toEqual([]);
  });
});
