/** Translated text, from `_locales`. A message writes its placeholders as `{name}`. */
import type { ComponentChildren } from "preact";
import browser from "webextension-polyfill";
import type { MessageKey } from "./message-keys.ts";

export type { MessageKey };
type Stem<Key> = Key extends `${infer Name}_other` ? Name : never;
/** A message that has a form for each plural category of the language: `name_one`, `name_other`. */
export type PluralKey = Stem<MessageKey>;
type Blanks = Record<string, string | number>;

const BLANK = /\{(\w+)\}/g;

function fill(message: string, blanks: Blanks): string {
  return message.replace(BLANK, (_, name: string) => blanks[name]?.toLocaleString() ?? "");
}

export function t(key: MessageKey, blanks: Blanks = {}): string {
  return fill(browser.i18n.getMessage(key), blanks);
}

export function plural(key: PluralKey, count: number, blanks: Blanks = {}): string {
  const form = new Intl.PluralRules(t("language")).select(count);
  const message = browser.i18n.getMessage(`${key}_${form}`) || browser.i18n.getMessage(`${key}_other`);
  return fill(message, { ...blanks, count });
}

/**
 * Renders each placeholder in bold and with its own text direction, so that an untrusted name cannot reorder the
 * sentence.
 */
export function emphasised(key: MessageKey, blanks: Record<string, string>): ComponentChildren {
  const parts = browser.i18n.getMessage(key).split(BLANK);
  return parts.map((part, i) => (i % 2 === 0 ? part : <strong dir="auto">{blanks[part]}</strong>));
}
