<!-- The number of unread notifications. -->
<script lang="ts">
  import { notifications, readMark, unreadCount } from "../data/stores.ts";

  let { pubkey }: { pubkey: string } = $props();
  const mark = readMark("notifications");
  const readUntil = $derived($mark.value ?? 0);
  const unread = $derived(unreadCount(pubkey, readUntil));

  // A count reads the store, and this keeps the store filled on every page.
  $effect(() => notifications(pubkey).subscribe(() => {}));
</script>

{#if !$mark.loading && $unread.count > 0}
  <span class="badge">{$unread.count > 30 ? "30+" : $unread.count}<span class="hidden-label">unread</span></span>
{/if}

<style>
  .badge {
    min-width: 1.25rem;
    padding: 0 0.35rem;
    border-radius: 1rem;
    background: var(--accent);
    color: var(--on-accent);
    font-size: 0.72rem;
    font-weight: 700;
    line-height: 1.25rem;
    text-align: center;
  }
  @media (max-width: 50rem) {
    .badge {
      position: absolute;
      top: 0.2rem;
      left: 53%;
    }
  }
</style>
