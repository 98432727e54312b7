import type { VNode } from "preact";
import { parseRelayList } from "../../src/shared/pasted/relays.ts";
import { isUnencryptedRemote } from "../../src/shared/relay-url.ts";
import { formatList } from "./format.ts";
import { Notice } from "./notice.tsx";
import { t } from "./text.tsx";

/** Warns about each `ws://` relay on another machine in a text, which may be an address or a field's current input. */
export function UnencryptedWarning({ text }: { text: string }): VNode | null {
  const urls = parseRelayList(text).urls.filter(isUnencryptedRemote);
  return urls.length > 0 ? <Notice tone="warn">{t("relayUnencrypted", { relays: formatList(urls) })}</Notice> : null;
}
