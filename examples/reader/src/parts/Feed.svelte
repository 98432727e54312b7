<!-- A live query as a list that grows as the reader scrolls. -->
<script lang="ts">
  import type { NostrEvent } from "nostr-larder";
  import type { LiveQuery } from "nostr-larder/live";
  import { me } from "../data/account.ts";
  import { contextOf } from "../events.ts";
  import Connection from "./Connection.svelte";
  import Note from "./Note.svelte";
  import Reaction from "./Reaction.svelte";

  interface Props {
    query: LiveQuery;
    empty: string;
    /** Later events are marked as unread. */
    readUntil?: number;
    shows?: (event: NostrEvent) => boolean;
  }
  let { query, empty, readUntil = Infinity, shows = () => true }: Props = $props();

  const context = $derived(contextOf($query));
  const events = $derived($query.events.filter(shows));
  let end = $state<HTMLElement>();

  // A new observer reports at once, so the list also grows while its end simply stays in view.
  $effect(() => {
    if (!end || !$query.hasMore || $query.loading || $query.error) return;
    // A busy page gets several reports at once, of which only the last is current.
    const observer = new IntersectionObserver((entries) => entries.at(-1)?.isIntersecting && query.more(), {
      rootMargin: "600px",
    });
    observer.observe(end);
    return () => observer.disconnect();
  });
</script>

<Connection list={$query} />
{#each events as event (event.id)}
  {@const isUnread = event.created_at > readUntil && event.pubkey !== $me}
  {#if event.kind === 1}<Note note={event} {context} {isUnread} />{:else}<Reaction {event} {context} {isUnread} />{/if}
{/each}
<p class="empty" bind:this={end}>
  {#if $query.loading}
    Loading…
  {:else if $query.hasMore}
    <button onclick={() => query.more()}>Load more</button>
  {:else if $query.fetching}
    <span title={$query.relays.map(({ url, state }) => `${url}: ${state}`).join("\n")}>Asking relays…</span>
  {:else if !$query.complete}
    Some relays gave no full answer, so there may be more.
  {:else}
    {events.length === 0 ? empty : "That is everything."}
  {/if}
</p>
