<script lang="ts">
  import type { NostrEvent } from "nostr-larder";
  import { parentOf } from "nostr-larder/live";
  import { me } from "../data/account.ts";
  import { followListOf, notes, readMark, settings } from "../data/stores.ts";
  import { followsIn } from "../events.ts";
  import Composer from "../parts/Composer.svelte";
  import Feed from "../parts/Feed.svelte";
  import MarkRead from "../parts/MarkRead.svelte";

  let { showsEveryone }: { showsEveryone: boolean } = $props();
  const mark = readMark("home");
  const list = $derived($me && !showsEveryone ? followListOf($me) : undefined);
  // Derived in steps, so that the feed starts again only when the list itself has changed.
  const listEvent = $derived($list?.events[0]);
  const isReady = $derived(!$list?.loading);
  const feed = $derived(notes(list ? { authors: [$me!, ...followsIn(listEvent)] } : {}));
  const shows = (note: NostrEvent): boolean => $settings.entries.get("replies") !== false || !parentOf(note);
</script>

<header class="bar">
  <h1 class:hidden-label={$me}>Home</h1>
  {#if $me}
    <nav aria-label="Feeds">
      <a href="#/" aria-current={showsEveryone ? undefined : "page"}>Following</a>
      <a href="#/everyone" aria-current={showsEveryone ? "page" : undefined}>Everyone</a>
    </nav>
  {/if}
  <MarkRead {mark} />
</header>
<Composer />
{#if isReady}
  <Feed query={feed} {shows} readUntil={$mark.value} empty={list ? "Follow some people, and their notes appear here." : "Your relays have no notes."} />
{/if}

<style>
  nav {
    display: flex;
    align-self: stretch;
    gap: 1.1rem;
  }
  a {
    display: grid;
    place-items: center;
    color: var(--muted);
    font-weight: 700;
    text-decoration: none;
  }
  a[aria-current] {
    box-shadow: inset 0 -3px var(--accent);
    color: var(--text);
  }
</style>
