import { t, type MessageKey } from "../kit/text.tsx";

export const KIND_NAMES = new Map<number, MessageKey>([
  [1, "kindNote"],
  [0, "kindProfile"],
  [3, "kindFollows"],
  [7, "kindReaction"],
  [6, "kindRepost"],
  [1111, "kindComment"],
  [30023, "kindArticle"],
  [20, "kindPicture"],
  [9735, "kindZap"],
  [4, "kindMessage"],
  [1059, "kindGiftWrap"],
  [5, "kindDeletion"],
  [10000, "kindMutes"],
  [10002, "kindRelays"],
  [10003, "kindBookmarks"],
  [30078, "kindAppData"],
]);

export function kindName(kind: number): string {
  const key = KIND_NAMES.get(kind);
  return key ? t(key) : t("kindOther", { kind: String(kind) });
}
