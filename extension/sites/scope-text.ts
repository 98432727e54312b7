import type { Grant } from "../../src/shared/dashboard/sites.ts";
import { t } from "../kit/text.tsx";

export function scopeText({ scope }: Pick<Grant, "scope">): string {
  return scope.type === "events" ? t("scopeEvents") : t("scopeNamespace", { name: scope.name });
}
