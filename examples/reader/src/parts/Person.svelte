<!-- Looks up a profile that a list's `related` does not have, and hands it to its children or shows its name. -->
<script lang="ts">
  import type { Snippet } from "svelte";
  import { profileOf } from "../data/stores.ts";
  import { readProfile, type Profile } from "../events.ts";

  let { pubkey, children }: { pubkey: string; children?: Snippet<[Profile]> } = $props();
  const key = $derived(pubkey);
  const query = $derived(profileOf(key));
  const profile = $derived(readProfile(key, $query.events[0]));
</script>

{#if children}{@render children(profile)}{:else}{profile.name}{/if}
