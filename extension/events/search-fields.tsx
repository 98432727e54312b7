/** The search field and the choice of kind, which the explorer and the export share. */
import type { VNode } from "preact";
import type { Filter } from "../../src/shared/api.ts";
import { LarderError } from "../../src/shared/errors.ts";
import { Field, Select } from "../kit/fields.tsx";
import { t, type MessageKey } from "../kit/text.tsx";
import { worker } from "../worker-calls.ts";
import { KIND_NAMES } from "./kinds.ts";
import { parseSearch } from "./search-filter.ts";

export interface Query {
  text: string;
  /** A number, or "" for every kind. */
  kind: string;
}

export const EVERYTHING: Query = { text: "", kind: "" };

const FAULTS = {
  badCode: "searchBadCode",
  badJson: "searchBadJson",
  secret: "searchSecret",
} satisfies Record<string, MessageKey>;

export async function filterOf({ text, kind }: Query): Promise<Filter> {
  const search = parseSearch(text);
  if ("fault" in search) throw new LarderError("InvalidFilter", t(FAULTS[search.fault]));
  const kinds = kind === "" ? {} : { kinds: [Number(kind)] };
  if ("filter" in search) return { ...kinds, ...search.filter };
  const keys = [search.hex];
  return { ...kinds, ...((await worker.events.count([{ ids: keys }])) > 0 ? { ids: keys } : { authors: keys }) };
}

export function SearchFields({
  label,
  query,
  onChange,
}: {
  label: string;
  query: Query;
  onChange(query: Query): void;
}): VNode {
  const kinds = [...KIND_NAMES].map(([kind, name]): [string, string] => [String(kind), t(name)]);
  return (
    <div class="row search">
      <Field
        bare
        optional
        name="search"
        label={label}
        placeholder={t("searchExample")}
        value={query.text}
        onInput={(text) => onChange({ ...query, text })}
      />
      <Select
        bare
        label={t("searchKind")}
        value={query.kind}
        options={[["", t("searchAllKinds")], ...kinds]}
        onChange={(kind) => onChange({ ...query, kind })}
      />
    </div>
  );
}
