<!-- Says so when a list cannot be current. -->
<script lang="ts">
  import type { QueryState } from "nostr-larder/live";

  let { list }: { list: QueryState } = $props();
  let isOnline = $state(true);
  /** The relays as they were when all of them had last failed, or undefined if one answers. */
  let failed = $state.raw<QueryState["relays"]>();
  const refusal = $derived(failed?.find(({ unreachable }) => !unreachable));

  // Relays that are being tried again leave the notice as it is, so that it does not blink.
  $effect(() => {
    if (list.complete || list.relays.some(({ state }) => state === "live")) failed = undefined;
    else if (!list.fetching) failed = list.relays;
  });
</script>

<svelte:window bind:online={isOnline} />

{#if list.error}
  <p class="warning" role="alert">{list.error.message}</p>
{:else if failed?.length === 0}
  <p class="warning" role="status">You have no relay yet. <a href="#/settings">Add one in Settings.</a></p>
{:else if refusal}
  <p class="warning" role="status">Your relays could not answer this request, so you see what is on this device. ({refusal.reason})</p>
{:else if failed || !isOnline}
  <p class="warning" role="status"><b>You are offline.</b> This is what was saved on this device. Anything you post goes out later.</p>
{/if}
