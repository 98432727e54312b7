<script lang="ts">
  import { logIn, logOut, me } from "../data/account.ts";
  import { demoSigners, EXTENSION, signerFor } from "../data/signers.ts";
  import { shortKey } from "../events.ts";
  import { attempt, isAccountDialogOpen, problem } from "../ui.ts";
  import Avatar from "./Avatar.svelte";
  import Person from "./Person.svelte";

  let dialog: HTMLDialogElement;
  let wipe = $state(false);
  let isBusy = $state(false);

  $effect(() => {
    problem.set("");
    dialog.showModal();
    return () => problem.set("");
  });

  async function run(action: () => Promise<void>): Promise<void> {
    isBusy = true;
    if (await attempt(action)) isAccountDialogOpen.set(false);
    isBusy = false;
  }

  async function useExtension(): Promise<void> {
    if (!signerFor(EXTENSION)) throw new Error("No signer extension was found. Install one that supports NIP-07, and reload.");
    await logIn(EXTENSION);
  }

  const leave = (): Promise<void> =>
    logOut({ wipe }).catch(async (error: Error) => {
      if (error.name !== "UnsentWrites") throw error;
      if (confirm("Some of your posts or settings have not reached a relay. Delete them anyway?")) await logOut({ wipe, force: true });
    });
</script>

<dialog bind:this={dialog} aria-labelledby="account-title" onclose={() => isAccountDialogOpen.set(false)}>
  <div class="person">
    <h2 id="account-title" class="grow">{$me ? "Your account" : "Log in"}</h2>
    <button onclick={() => dialog.close()}>Close</button>
  </div>
  {#if $problem}<p class="warning" role="alert">{$problem}</p>{/if}
  {#if $me}
    <a class="person" href="#/profile/{$me}" onclick={() => dialog.close()}>
      <Person pubkey={$me}>
        {#snippet children(profile)}
          <Avatar pubkey={$me} {profile} />
          <span class="grow clipped"><b>{profile.name}</b><br /><span class="muted">{shortKey($me)}</span></span>
        {/snippet}
      </Person>
    </a>
    <label><input type="checkbox" bind:checked={wipe} /> Also delete my data from this device</label>
    <button disabled={isBusy} onclick={() => run(leave)}>Log out</button>
    <h2>Switch account</h2>
    <p class="muted">Choose the other account in your signer extension first.</p>
  {:else}
    <p class="muted">Your key stays in your signer. The settings and read marks that you made as a guest come with you.</p>
  {/if}
  <button class="primary" disabled={isBusy} onclick={() => run(useExtension)}>Use my signer extension</button>
  {#each [...demoSigners.keys()].filter((pubkey) => pubkey !== $me) as pubkey (pubkey)}
    <button disabled={isBusy} onclick={() => run(() => logIn(pubkey))}>Use <Person {pubkey} /></button>
  {/each}
</dialog>

<style>
  dialog {
    display: grid;
    grid-template-columns: minmax(0, 1fr);
    gap: 0.75rem;
    width: min(24rem, 100vw - 2rem);
    margin: auto;
    padding: 1.25rem;
    border: 1px solid var(--line);
    border-radius: 1rem;
    background: var(--surface);
    color: inherit;
  }
  dialog::backdrop {
    background: rgb(0 0 0 / 0.5);
  }
  dialog > button {
    padding-block: 0.6rem;
  }
  dialog > h2 {
    margin-top: 0.5rem;
  }
  .person {
    display: flex;
    align-items: center;
    gap: 0.75rem;
    color: inherit;
    text-decoration: none;
  }
  .warning {
    border-radius: 0.5rem;
  }
</style>
