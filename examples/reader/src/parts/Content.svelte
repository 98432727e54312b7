<!-- The text of a note, with links. Nothing in it is ever treated as HTML. -->
<script lang="ts">
  import { parse } from "nostr-tools/nip27";
  import { settings } from "../data/stores.ts";
  import { isKey } from "../events.ts";
  import Person from "./Person.svelte";

  let { text }: { text: string } = $props();
  const blocks = $derived([...parse(text)]);
  const showsImages = $derived($settings.entries.get("images") !== false && !$settings.loading);
</script>

<p>
  {#each blocks as block}
    {#if block.type === "hashtag"}
      <a href="#/search/{encodeURIComponent(`#${block.value}`)}">#{block.value}</a>
    {:else if block.type === "reference" && "id" in block.pointer && isKey(block.pointer.id)}
      <a href="#/note/{block.pointer.id}">Quoted note</a>
    {:else if block.type === "reference" && !("kind" in block.pointer) && "pubkey" in block.pointer && isKey(block.pointer.pubkey)}
      <a href="#/profile/{block.pointer.pubkey}">@<Person pubkey={block.pointer.pubkey} /></a>
    {:else if block.type === "image" && showsImages && block.url.startsWith("https://")}
      <img src={block.url} alt="Attached by the author" loading="lazy" />
    {:else if "url" in block && /^https?:\/\//.test(block.url)}
      <a href={block.url} target="_blank" rel="noreferrer">{block.url.replace(/^https?:\/\//, "")}</a>
    {:else}
      {block.type === "text" ? block.text : text.slice(block.start, block.end)}
    {/if}
  {/each}
</p>

<style>
  p {
    white-space: pre-wrap;
    overflow-wrap: anywhere;
  }
  a {
    text-decoration: underline color-mix(in srgb, currentColor 40%, transparent);
    text-underline-offset: 0.15em;
  }
  img {
    display: block;
    max-width: 100%;
    max-height: 28rem;
    margin-top: 0.5rem;
    border-radius: 0.75rem;
  }
</style>
