<script lang="ts">
  import { me } from "./data/account.ts";
  import { settings } from "./data/stores.ts";
  import { isKey } from "./events.ts";
  import Home from "./pages/Home.svelte";
  import Notifications from "./pages/Notifications.svelte";
  import Profile from "./pages/Profile.svelte";
  import Search from "./pages/Search.svelte";
  import Settings from "./pages/Settings.svelte";
  import Thread from "./pages/Thread.svelte";
  import AccountDialog from "./parts/AccountDialog.svelte";
  import Navigation from "./parts/Navigation.svelte";
  import { isAccountDialogOpen, problem, route } from "./ui.ts";

  $effect(() => {
    document.documentElement.dataset.theme = String($settings.entries.get("theme") ?? "system");
  });
</script>

<!-- A new account gets new components, so no draft or scroll position carries over. -->
{#key $me}
  <div class="app">
    <Navigation />
    <main>
      {#key $route}
        {#if $me === undefined}
          <p class="empty">Waiting for your signer…</p>
        {:else if $route.page === "note" && isKey($route.argument)}
          <Thread id={$route.argument} />
        {:else if $route.page === "profile" && isKey($route.argument)}
          <Profile pubkey={$route.argument} />
        {:else if $route.page === "notifications"}
          <Notifications />
        {:else if $route.page === "search"}
          <Search text={$route.argument} />
        {:else if $route.page === "settings"}
          <Settings />
        {:else}
          <Home showsEveryone={$route.page === "everyone"} />
        {/if}
      {/key}
    </main>
  </div>
{/key}

{#if $isAccountDialogOpen}<AccountDialog />{/if}

{#if $problem && !$isAccountDialogOpen}
  <div class="toast" role="alert">
    <span>{$problem}</span>
    <button onclick={() => ($problem = "")}>Dismiss</button>
  </div>
{/if}

<style>
  .app {
    display: grid;
    grid-template-columns: 15rem minmax(0, 40rem);
    justify-content: center;
    min-height: 100dvh;
  }
  main {
    background: var(--surface);
    border-inline: 1px solid var(--line);
    padding-bottom: 5rem;
  }
  .toast {
    position: fixed;
    inset: auto 1rem 5rem;
    z-index: 5;
    display: flex;
    align-items: center;
    justify-content: space-between;
    gap: 1rem;
    max-width: 32rem;
    margin-inline: auto;
    padding: 0.75rem 1rem;
    border-radius: 0.75rem;
    background: var(--text);
    color: var(--surface);
    overflow-wrap: anywhere;
  }
  @media (max-width: 50rem) {
    .app {
      grid-template-columns: minmax(0, 1fr);
    }
    main {
      border: 0;
    }
  }
</style>
