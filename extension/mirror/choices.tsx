import type { VNode } from "preact";
import type { MirrorChoices } from "../../src/shared/dashboard/mirrors.ts";
import { Checkbox } from "../kit/fields.tsx";
import type { Values } from "../kit/form.tsx";
import { t, type MessageKey } from "../kit/text.tsx";

const WORDS: Record<keyof MirrorChoices, [label: MessageKey, hint: MessageKey]> = {
  own: ["mirrorOwn", "mirrorOwnAbout"],
  mentions: ["mirrorMentions", "mirrorMentionsAbout"],
  followsNotes: ["mirrorFollows", "mirrorFollowsAbout"],
  upload: ["mirrorUpload", "mirrorUploadAbout"],
  directMessages: ["mirrorMessages", "mirrorMessagesAbout"],
  appData: ["mirrorAppData", "mirrorAppDataAbout"],
};
const NAMES = Object.keys(WORDS) as (keyof MirrorChoices)[];

export const choicesOf = (values: Values): MirrorChoices =>
  Object.fromEntries(NAMES.map((name) => [name, values(name) !== ""])) as Record<keyof MirrorChoices, boolean>;

export const choicesText = (choices: MirrorChoices): string =>
  NAMES.filter((name) => choices[name])
    .map((name) => t(WORDS[name][0]))
    .join(" · ");

export function ChoiceBoxes({ choices }: { choices: MirrorChoices }): VNode {
  return (
    <div class="columns" role="group" aria-label={t("mirrorChoices")}>
      {NAMES.map((name) => (
        <Checkbox key={name} name={name} label={t(WORDS[name][0])} hint={t(WORDS[name][1])} ticked={choices[name]} />
      ))}
    </div>
  );
}
