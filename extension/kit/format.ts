/** Numbers, dates and names as the user's locale writes them. */
import { t } from "./text.tsx";

/** Only https is left out, so that a site without it never passes for one with it. */
export const formatOrigin = (origin: string): string => origin.replace(/^https:\/\//, "");

export const formatList = (items: string[]): string => new Intl.ListFormat(t("language")).format(items);
