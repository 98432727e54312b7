<script lang="ts">
  import type { NostrEvent } from "nostr-larder";
  import { parentOf } from "nostr-larder/live";
  import { me } from "../data/account.ts";
  import { like } from "../data/actions.ts";
  import { unsent } from "../data/stores.ts";
  import { readProfile, timeAgo, type Context } from "../events.ts";
  import { attempt, clock, isAccountDialogOpen } from "../ui.ts";
  import Avatar from "./Avatar.svelte";
  import Content from "./Content.svelte";
  import Icon from "./Icon.svelte";
  import Person from "./Person.svelte";

  interface Props {
    note: NostrEvent;
    context: Context;
    isUnread?: boolean;
    /** In a thread the parent is on the page already. */
    inThread?: boolean;
    isFocused?: boolean;
  }
  let { note, context, isUnread = false, inThread = false, isFocused = false }: Props = $props();

  const profileEvent = $derived(context.profiles.get(note.pubkey));
  const profile = $derived(readProfile(note.pubkey, profileEvent));
  const parentId = $derived(inThread ? undefined : parentOf(note));
  const parent = $derived(context.byId.get(parentId ?? ""));
  const responses = $derived(context.responses.get(note.id) ?? []);
  const replies = $derived(responses.filter(({ kind }) => kind === 1).length);
  const likers = $derived(new Set(responses.filter(({ kind, content }) => kind === 7 && content !== "-").map(({ pubkey }) => pubkey)));
  const isLiked = $derived(likers.has($me ?? ""));
  let isLiking = false;

  async function onLike(): Promise<void> {
    if (!$me) return isAccountDialogOpen.set(true);
    if (isLiked || isLiking) return;
    isLiking = true;
    await attempt(() => like(note));
    isLiking = false;
  }
</script>

<article class="row" class:unread={isUnread} class:focused={isFocused}>
  <a class="picture" href="#/profile/{note.pubkey}" tabindex="-1" aria-hidden="true"><Avatar pubkey={note.pubkey} {profile} /></a>
  <div class="grow">
    <header>
      <a class="name clipped" href="#/profile/{note.pubkey}">{profile.name}</a>
      <a class="muted" href="#/note/{note.id}" title={new Date(note.created_at * 1000).toLocaleString()}>{timeAgo(note.created_at, $clock)}</a>
      {#if isUnread}<span class="hidden-label">Unread</span>{/if}
      {#if $unsent.some(({ id }) => id === note.id)}<span class="unsent" title="It is saved on this device, and goes out when a relay can be reached.">Not sent yet</span>{/if}
    </header>
    {#if parentId}
      <a class="parent muted clipped" href="#/note/{parentId}">
        {#if parent}<b><Person pubkey={parent.pubkey} /></b>: {parent.content}{:else}In reply to an earlier note{/if}
      </a>
    {/if}
    <div class="text"><Content text={note.content} /></div>
    <footer>
      <a href="#/note/{note.id}" aria-label="Replies: {replies}"><Icon name="reply" size={18} />{replies || ""}</a>
      <button onclick={onLike} aria-label="Likes: {likers.size}" aria-pressed={isLiked}>
        <Icon name="heart" size={18} isFilled={isLiked} />{likers.size || ""}
      </button>
    </footer>
  </div>
</article>

<style>
  .picture {
    align-self: start;
    text-decoration: none;
  }
  header {
    display: flex;
    align-items: baseline;
    gap: 0.5rem;
    white-space: nowrap;
  }
  .name {
    color: inherit;
    font-weight: 700;
  }
  .unsent {
    margin-left: auto;
    padding: 0 0.6rem;
    border-radius: 1rem;
    background: var(--warning-tint);
    color: var(--warning);
    font-size: 0.8rem;
  }
  .parent {
    display: block;
    margin: 0.2rem 0 0.3rem;
    padding-left: 0.6rem;
    border-left: 2px solid var(--line);
  }
  .focused .text {
    font-size: 1.15rem;
  }
  footer {
    display: flex;
    margin: 0.25rem 0 -0.4rem -0.5rem;
  }
  footer > * {
    display: flex;
    align-items: center;
    gap: 0.35rem;
    min-width: 4rem;
    min-height: 2rem;
    padding: 0 0.5rem;
    border: 0;
    background: none;
    color: var(--muted);
    font-size: 0.85rem;
    font-weight: 400;
    text-decoration: none;
  }
  footer > :hover {
    color: var(--accent);
  }
  footer > [aria-pressed="true"] {
    color: var(--liked);
  }
</style>
