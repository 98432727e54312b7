<script lang="ts">
  import { followListOf, notes } from "../data/stores.ts";
  import { followsIn, shortKey } from "../events.ts";
  import Avatar from "../parts/Avatar.svelte";
  import Content from "../parts/Content.svelte";
  import Feed from "../parts/Feed.svelte";
  import FollowButton from "../parts/FollowButton.svelte";
  import Person from "../parts/Person.svelte";

  let { pubkey }: { pubkey: string } = $props();
  const list = $derived(followListOf(pubkey));
  const feed = $derived(notes({ authors: [pubkey] }));
</script>

<Person {pubkey}>
  {#snippet children(profile)}
    <header class="bar"><h1 class="clipped">{profile.name}</h1><button onclick={() => history.back()}>Back</button></header>
    <div class="banner" style:--hue={parseInt(pubkey.slice(0, 6), 16) % 360}></div>
    <section>
      <div class="top"><span class="ring"><Avatar {pubkey} {profile} size={84} /></span><FollowButton {pubkey} /></div>
      <Content text={profile.about} />
      <p class="muted">{shortKey(pubkey)}{$list.events[0] ? ` · Follows ${followsIn($list.events[0]).length}` : ""}</p>
    </section>
  {/snippet}
</Person>
<Feed query={feed} empty="No notes yet." />

<style>
  .banner {
    height: 6.5rem;
    background: linear-gradient(120deg, oklch(0.62 0.1 var(--hue)), oklch(0.76 0.1 calc(var(--hue) + 60)));
  }
  section {
    display: grid;
    gap: 0.4rem;
    padding: 0 1.25rem 1rem;
    border-bottom: 1px solid var(--line);
  }
  .top {
    display: flex;
    align-items: end;
    justify-content: space-between;
    margin-top: -2.75rem;
  }
  .ring {
    border: 4px solid var(--surface);
    border-radius: 50%;
  }
</style>
