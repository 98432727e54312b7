<script lang="ts">
  import { settings } from "../data/stores.ts";
  import type { Profile } from "../events.ts";

  let { pubkey, profile, size = 42 }: { pubkey: string; profile: Profile; size?: number } = $props();
  let broken = $state<string>();
  const initials = $derived(profile.name.split(/\s+/, 2).map(([letter]) => letter).join("").toUpperCase());
</script>

<span class="avatar" style:--size="{size}px" style:--hue={parseInt(pubkey.slice(0, 6), 16) % 360} aria-hidden="true">
  {#if profile.picture && profile.picture !== broken && $settings.entries.get("images") !== false && !$settings.loading}
    <img src={profile.picture} alt="" loading="lazy" onerror={() => (broken = profile.picture)} />
  {:else}
    {initials}
  {/if}
</span>

<style>
  .avatar {
    display: grid;
    flex: none;
    place-items: center;
    width: var(--size);
    height: var(--size);
    overflow: hidden;
    border-radius: 50%;
    background: light-dark(oklch(0.9 0.06 var(--hue)), oklch(0.36 0.07 var(--hue)));
    color: light-dark(oklch(0.36 0.09 var(--hue)), oklch(0.92 0.06 var(--hue)));
    font-size: calc(var(--size) * 0.34);
    font-weight: 700;
  }
  img {
    width: var(--size);
    height: var(--size);
    object-fit: cover;
  }
</style>
