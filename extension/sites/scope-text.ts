import type { SiteStatus } from "../../src/shared/dashboard/sites.ts";
import { t } from "../kit/text.tsx";

export function scopeText({ scope, isOwnData }: Pick<SiteStatus, "scope" | "isOwnData">): string {
  if (scope.type === "events") return t("scopeEvents");
  return isOwnData ? t("scopeOwnData") : t("scopeNamespace", { name: scope.name });
}
