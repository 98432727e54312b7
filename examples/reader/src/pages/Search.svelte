<script lang="ts">
  import { decode } from "nostr-tools/nip19";
  import { notes, people } from "../data/stores.ts";
  import { readProfile } from "../events.ts";
  import Avatar from "../parts/Avatar.svelte";
  import Feed from "../parts/Feed.svelte";
  import FollowButton from "../parts/FollowButton.svelte";
  import { problem } from "../ui.ts";

  let { text }: { text: string } = $props();
  let typed = $derived(text);
  const hashtag = $derived(/^#(\S+)$/.exec(text)?.[1]?.toLowerCase());
  const found = $derived(text && !hashtag ? people(text) : undefined);
  const feed = $derived(notes(hashtag ? { "#t": [hashtag] } : { search: text }));

  /** A NIP-19 code opens what it names. */
  function addressOf(words: string): string {
    try {
      const { type, data } = decode(words.replace(/^nostr:/, ""));
      if (type === "npub" || type === "nprofile") return `#/profile/${type === "npub" ? data : data.pubkey}`;
      if (type === "note" || type === "nevent") return `#/note/${type === "note" ? data : data.id}`;
      return "#/search";
    } catch {
      return `#/search/${encodeURIComponent(words)}`;
    }
  }

  function submit(event: Event): void {
    event.preventDefault();
    // Even with a typing mistake, a secret key must go neither to the relays nor into the browser's history.
    const isSecret = /(nsec|ncryptsec)1/i.test(typed);
    $problem = isSecret ? "That looks like a secret key, so it was not searched for. Never share it." : "";
    if (!isSecret) location.hash = addressOf(typed.trim());
  }
</script>

<form class="bar" role="search" onsubmit={submit}>
  <h1 class="hidden-label">Search</h1>
  <input class="grow" type="search" aria-label="Search" placeholder="Words, a name, #tag or npub" bind:value={typed} />
  <button class="primary">Search</button>
</form>
{#each $found?.events ?? [] as event (event.pubkey)}
  {@const profile = readProfile(event.pubkey, event)}
  <div class="row person">
    <Avatar pubkey={event.pubkey} {profile} />
    <div class="grow">
      <p class="clipped"><a href="#/profile/{event.pubkey}">{profile.name}</a></p>
      <p class="muted clipped">{profile.about}</p>
    </div>
    <FollowButton pubkey={event.pubkey} />
  </div>
{/each}
{#if text}
  <Feed query={feed} empty="No notes match." />
{:else}
  <p class="empty">Search looks through everything on this device, and asks your relays too.</p>
{/if}

<style>
  .person {
    align-items: center;
  }
  a {
    color: inherit;
    font-weight: 700;
  }
</style>
