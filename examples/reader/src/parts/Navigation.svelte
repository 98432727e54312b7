<script lang="ts">
  import { me } from "../data/account.ts";
  import { isAccountDialogOpen, route } from "../ui.ts";
  import Avatar from "./Avatar.svelte";
  import Icon from "./Icon.svelte";
  import Person from "./Person.svelte";
  import Unread from "./Unread.svelte";

  const LINKS = [
    { page: "", label: "Home", icon: "home" },
    { page: "search", label: "Search", icon: "search" },
    { page: "notifications", label: "Notifications", icon: "bell" },
    { page: "settings", label: "Settings", icon: "sliders" },
  ] as const;
  const current = $derived($route.page === "everyone" ? "" : $route.page);
</script>

<nav aria-label="Main">
  <p class="brand"><img src="./icon.svg" alt="" width="30" height="30" />Reader</p>
  {#each LINKS as { page, label, icon }}
    <a href="#/{page}" aria-current={current === page ? "page" : undefined}>
      <Icon name={icon} /><span class="label">{label}</span>
      {#if page === "notifications" && $me}<Unread pubkey={$me} />{/if}
    </a>
  {/each}
  <button class="account" onclick={() => isAccountDialogOpen.set(true)}>
    <span class="hidden-label">Account:</span>
    {#if $me}
      <Person pubkey={$me}>
        {#snippet children(profile)}<Avatar pubkey={$me} {profile} size={30} /><span class="label clipped">{profile.name}</span>{/snippet}
      </Person>
    {:else}
      <Icon name="person" /><span class="label">Guest</span>
    {/if}
  </button>
</nav>

<style>
  nav {
    position: sticky;
    top: 0;
    z-index: 3;
    display: flex;
    flex-direction: column;
    gap: 0.2rem;
    height: 100dvh;
    padding: 0.75rem 1rem 1rem 0.5rem;
  }
  .brand {
    display: flex;
    align-items: center;
    gap: 0.6rem;
    padding: 0 0.65rem 1rem;
    font-size: 1.25rem;
    font-weight: 700;
  }
  a,
  button {
    position: relative;
    display: flex;
    align-items: center;
    gap: 0.75rem;
    padding: 0.6rem 0.9rem;
    border: 0;
    border-radius: 0.75rem;
    background: none;
    color: inherit;
    font-size: 1rem;
    text-decoration: none;
  }
  a:hover {
    background: var(--raised);
  }
  a[aria-current] {
    background: var(--tint);
    color: var(--accent);
    font-weight: 700;
  }
  button {
    margin-top: auto;
  }
  @media (max-width: 50rem) {
    nav {
      position: fixed;
      inset: auto 0 0;
      flex-direction: row;
      height: 3.75rem;
      padding: 0.4rem 0.75rem;
      border-top: 1px solid var(--line);
      background: var(--surface);
    }
    .brand {
      display: none;
    }
    a,
    button {
      flex: 1;
      justify-content: center;
      margin: 0;
      padding: 0;
    }
    .label {
      position: absolute;
      width: 1px;
      overflow: hidden;
      clip-path: inset(50%);
    }
  }
</style>
