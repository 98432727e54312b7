<script lang="ts">
  import type { RelayInfo } from "nostr-larder";
  import { db, me } from "../data/account.ts";
  import { settings } from "../data/stores.ts";
  import { attempt } from "../ui.ts";

  const SWITCHES = [
    { key: "replies", label: "Show replies in the home feed" },
    { key: "images", label: "Load pictures from other sites" },
  ];
  let relays = $state<RelayInfo[]>([]);
  let address = $state("");

  const status = $derived.by(() => {
    if ($settings.loading) return "Loading…";
    if (!$me) return "Saved on this device. Log in to have them on your other devices.";
    return $settings.pending ? "Saved on this device, and not sent yet." : "Synced with your other devices, encrypted to your key.";
  });

  const changeRelays = (change?: () => Promise<void>): Promise<boolean> =>
    attempt(async () => {
      await change?.();
      relays = await db.getRelays();
    });
  void changeRelays();

  async function addRelay(event: Event): Promise<void> {
    event.preventDefault();
    if (await changeRelays(() => db.addRelay(address))) address = "";
  }
</script>

<header class="bar"><h1>Settings</h1></header>
<section>
  <h2>Reading</h2>
  {#if $settings.error}
    <p class="warning line" role="alert">{$settings.error.message}<button onclick={settings.refresh}>Try again</button></p>
  {:else}
    <p class="muted" role="status">{status}</p>
  {/if}
  <label class="line">
    Theme
    <select bind:value={() => $settings.entries.get("theme") ?? "system", (theme) => settings.set("theme", theme)}>
      <option value="system">System</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  </label>
  {#each SWITCHES as { key, label }}
    <label class="line">
      {label}
      <input type="checkbox" bind:checked={() => $settings.entries.get(key) !== false, (isOn) => settings.set(key, isOn)} />
    </label>
  {/each}
</section>
<section>
  <h2>Your relays</h2>
  <p class="muted">They hold your settings and help to find people. Notes also come from the relays that their authors list.</p>
  {#each relays as { url } (url)}
    <div class="line">
      <span class="clipped">{url}</span>
      <button aria-label="Remove {url}" onclick={() => changeRelays(() => db.removeRelay(url))}>Remove</button>
    </div>
  {/each}
  <form class="line" onsubmit={addRelay}>
    <input class="grow" aria-label="Relay address" placeholder="wss://…" required bind:value={address} />
    <button class="primary">Add relay</button>
  </form>
</section>

<style>
  section {
    display: grid;
    grid-template-columns: minmax(0, 1fr);
    gap: 0.4rem;
    padding: 1.25rem;
    border-bottom: 1px solid var(--line);
  }
  .line {
    display: flex;
    align-items: center;
    justify-content: space-between;
    gap: 0.75rem;
    min-height: 2.75rem;
  }
  [type="checkbox"] {
    flex: none;
    width: 1.25rem;
    height: 1.25rem;
  }
</style>
