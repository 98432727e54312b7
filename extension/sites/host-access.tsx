import type { VNode } from "preact";
import browser from "webextension-polyfill";
import { ALL_SITES } from "../../src/shared/site.ts";
import { Button } from "../kit/button.tsx";
import { Notice } from "../kit/notice.tsx";
import { t } from "../kit/text.tsx";
import { useLive } from "../kit/use-live.ts";

/** Shown while the browser denies Larder access to sites, so that apps find no provider. */
export function HostAccessNotice(): VNode | null {
  const granted = useLive("sites", () => browser.permissions.contains(ALL_SITES));
  if (granted.value !== false) return null;
  // Firefox shows a permission prompt only if it is requested synchronously in the click handler.
  const restore = (
    <Button small onClick={() => void browser.permissions.request(ALL_SITES).finally(granted.retry)}>
      {t("hostAccessRestore")}
    </Button>
  );
  return (
    <Notice tone="warn" action={restore}>
      {t("hostAccessMissing")}
    </Notice>
  );
}
