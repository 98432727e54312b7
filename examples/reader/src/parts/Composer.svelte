<script lang="ts">
  import type { NostrEvent } from "nostr-larder";
  import { me } from "../data/account.ts";
  import { post } from "../data/actions.ts";
  import { attempt, isAccountDialogOpen } from "../ui.ts";
  import Avatar from "./Avatar.svelte";
  import Person from "./Person.svelte";

  let { parent }: { parent?: NostrEvent } = $props();
  let text = $state("");
  let isSigning = $state(false);

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    const content = text.trim();
    if (!content || isSigning) return;
    isSigning = true;
    if (await attempt(() => post(content, parent, () => ([text, isSigning] = ["", false])))) return;
    // The words are given back if the signer or every relay refused them.
    if (!isSigning) text = `${content}\n${text}`.trim();
    isSigning = false;
  }
</script>

{#if $me}
  <form class="row" onsubmit={submit}>
    <Person pubkey={$me}>{#snippet children(profile)}<Avatar pubkey={$me} {profile} />{/snippet}</Person>
    <textarea
      class="grow"
      aria-label={parent ? "Your reply" : "Your note"}
      placeholder={parent ? "Write a reply" : "What is new?"}
      rows="2"
      readonly={isSigning}
      bind:value={text}
      onkeydown={(event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit(event)}
    ></textarea>
    <button class="primary" disabled={!text.trim() || isSigning}>{parent ? "Reply" : "Post"}</button>
  </form>
{:else}
  <div class="row guest">
    <p class="grow">{parent ? "Log in to reply." : "You are reading as a guest. Log in to post and to follow people."}</p>
    <button class="primary" onclick={() => isAccountDialogOpen.set(true)}>Log in</button>
  </div>
{/if}

<style>
  textarea {
    min-height: 3.5rem;
    padding: 0.5rem 0;
    border: 0;
    outline: 0;
    background: none;
    font-size: 1rem;
    resize: none;
    field-sizing: content;
  }
  form:focus-within {
    box-shadow: inset 0 -2px var(--accent);
  }
  form button {
    align-self: end;
  }
  .guest {
    align-items: center;
    background: var(--tint);
  }
</style>
