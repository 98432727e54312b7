/** A page or frame of Puppeteer's, or a tab of WebKit's. */
interface Scriptable {
  evaluate(expression: string): Promise<unknown>;
}

/** Runs the body of an async function in the page, with `db` as the provider and each value under its name. */
// oxlint-disable-next-line typescript/no-explicit-any -- What a page returns has no type here.
export async function inPage<T = any>(
  page: Scriptable,
  body: string,
  values: Record<string, unknown> = {},
): Promise<T> {
  const json = await page.evaluate(`(async (db, { ${Object.keys(values).join()} }) => { ${body} })(
    window.nostrdb, JSON.parse(${JSON.stringify(JSON.stringify(values))})).then((value) => JSON.stringify([value]))`);
  return (JSON.parse(json as string) as [T])[0];
}

/** The name of the error with which an expression rejects, or "resolved". */
export function failureOf(page: Scriptable, expression: string, values: Record<string, unknown> = {}): Promise<string> {
  return inPage(
    page,
    `return (${expression}).then(() => "resolved", (e) => (e instanceof Error ? e.name : "no Error"))`,
    values,
  );
}
