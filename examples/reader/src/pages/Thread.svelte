<script lang="ts">
  import type { NostrEvent } from "nostr-larder";
  import { parentOf } from "nostr-larder/live";
  import { eventById, thread } from "../data/stores.ts";
  import { contextOf, rootOf } from "../events.ts";
  import Composer from "../parts/Composer.svelte";
  import Connection from "../parts/Connection.svelte";
  import Note from "../parts/Note.svelte";

  const DEEPEST_INDENT = 4;

  let { id }: { id: string } = $props();
  const query = $derived(eventById(id));
  const note = $derived($query.events[0]);
  const root = $derived(note ? rootOf(note) : id);
  const all = $derived(thread(root));
  const context = $derived(contextOf($all));

  const ancestors = $derived.by(() => {
    const chain: NostrEvent[] = [];
    for (let step: NostrEvent | undefined = note; step && (step = context.byId.get(parentOf(step) ?? "")); ) chain.unshift(step);
    return chain;
  });

  const repliesTo = (parent: string, depth = 0): { reply: NostrEvent; depth: number }[] =>
    (context.responses.get(parent) ?? []).filter(({ kind }) => kind === 1).flatMap((reply) => [{ reply, depth }, ...repliesTo(reply.id, depth + 1)]);
</script>

<header class="bar"><h1>Thread</h1><button onclick={() => history.back()}>Back</button></header>
<Connection list={$all} />
{#if note}
  {#if parentOf(ancestors[0] ?? note) && !$all.loading && !$all.fetching}
    <p class="row muted">An earlier note of this thread was not found.</p>
  {/if}
  {#each ancestors as ancestor (ancestor.id)}<Note note={ancestor} {context} inThread />{/each}
  <Note {note} {context} inThread isFocused />
  <Composer parent={note} />
  {#each repliesTo(id) as { reply, depth } (reply.id)}
    <div class:nested={depth > 0} style:margin-left="{Math.min(depth, DEEPEST_INDENT) * 1.25}rem"><Note note={reply} {context} inThread /></div>
  {/each}
{:else}
  <p class="empty">
    {#if $query.loading || $query.fetching}
      Loading…
    {:else}
      {$query.complete ? "This note was not found." : "This note is not on this device, and some relays did not answer."}
    {/if}
  </p>
{/if}

<style>
  .nested {
    border-left: 2px solid var(--line);
  }
</style>
