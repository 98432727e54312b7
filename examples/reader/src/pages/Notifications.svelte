<script lang="ts">
  import { me } from "../data/account.ts";
  import { notifications, readMark } from "../data/stores.ts";
  import Feed from "../parts/Feed.svelte";
  import MarkRead from "../parts/MarkRead.svelte";

  const mark = readMark("notifications");
  const feed = $derived($me ? notifications($me) : undefined);
</script>

<header class="bar"><h1>Notifications</h1>{#if feed}<MarkRead {mark} />{/if}</header>
{#if feed}
  <Feed query={feed} readUntil={$mark.loading ? Infinity : ($mark.value ?? 0)} empty="Replies, likes and mentions appear here." />
{:else}
  <p class="empty">Log in to see replies, likes and mentions.</p>
{/if}
