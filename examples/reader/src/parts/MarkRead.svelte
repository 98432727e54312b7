<script lang="ts">
  import type { LiveValue } from "nostr-larder/live";
  import { now } from "../events.ts";
  import { problem } from "../ui.ts";

  let { mark }: { mark: LiveValue<number> } = $props();

  async function markRead(): Promise<void> {
    if (!(await mark.set(now()))) problem.set(`The read mark was not saved. ${mark.get().error?.message ?? ""}`);
  }
</script>

<button onclick={markRead}>Mark read</button>
