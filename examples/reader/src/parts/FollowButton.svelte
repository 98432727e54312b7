<script lang="ts">
  import { me } from "../data/account.ts";
  import { setFollowing } from "../data/actions.ts";
  import { followListOf } from "../data/stores.ts";
  import { followsIn } from "../events.ts";
  import { attempt, isAccountDialogOpen } from "../ui.ts";

  let { pubkey }: { pubkey: string } = $props();
  const list = $derived($me ? followListOf($me) : undefined);
  const isFollowed = $derived(followsIn($list?.events[0]).includes(pubkey));
  let isBusy = $state(false);

  async function toggle(): Promise<void> {
    if (!$me) return isAccountDialogOpen.set(true);
    isBusy = true;
    await attempt(() => setFollowing(pubkey, !isFollowed), "Your relays did not answer, so your follow list was left as it is. Try again when you are online.");
    isBusy = false;
  }
</script>

{#if pubkey !== $me}
  <button class:primary={!isFollowed} disabled={isBusy} onclick={toggle}>{isFollowed ? "Unfollow" : "Follow"}</button>
{/if}
