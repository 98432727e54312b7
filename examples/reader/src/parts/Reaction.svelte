<!-- A like or a repost, in the notifications. -->
<script lang="ts">
  import type { NostrEvent } from "nostr-larder";
  import { parentOf } from "nostr-larder/live";
  import { readProfile, timeAgo, type Context } from "../events.ts";
  import { clock } from "../ui.ts";
  import Icon from "./Icon.svelte";

  let { event, context, isUnread }: { event: NostrEvent; context: Context; isUnread: boolean } = $props();
  const targetId = $derived(parentOf(event));
  const isRepost = $derived(event.kind === 6);
  const verb = $derived(isRepost ? "reposted" : ["", "+"].includes(event.content) ? "liked" : "reacted to");
</script>

<article class="row" class:unread={isUnread}>
  <span class="symbol" class:isRepost><Icon name={isRepost ? "repost" : "heart"} isFilled={!isRepost} /></span>
  <div class="grow">
    <a class="name" href="#/profile/{event.pubkey}">{readProfile(event.pubkey, context.profiles.get(event.pubkey)).name}</a>
    {verb} a note <span class="muted">{timeAgo(event.created_at, $clock)}</span>
    {#if isUnread}<span class="hidden-label">Unread</span>{/if}
    {#if targetId}<a class="target muted clipped" href="#/note/{targetId}">{context.byId.get(targetId)?.content ?? "Open the note"}</a>{/if}
  </div>
</article>

<style>
  .symbol {
    display: grid;
    place-items: center;
    width: 42px;
    color: var(--liked);
  }
  .isRepost {
    color: var(--accent);
  }
  .name {
    color: inherit;
    font-weight: 700;
    overflow-wrap: anywhere;
  }
  .target {
    display: block;
  }
</style>
