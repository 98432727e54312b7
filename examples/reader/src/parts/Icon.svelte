<script lang="ts">
  const PATHS = {
    home: "M4 11l8-7 8 7v9h-5v-6H9v6H4z",
    search: "M4 10.5a6.5 6.5 0 1 0 13 0 6.5 6.5 0 1 0-13 0M15.5 15.5L20 20",
    bell: "M5 17c1.5-2 1.5-4 1.5-7a5.5 5.5 0 0 1 11 0c0 3 0 5 1.5 7zM10 20.5h4",
    sliders: "M4 7h9m4 0h3M4 17h3m4 0h9M13 7a2 2 0 1 0 4 0 2 2 0 1 0-4 0M7 17a2 2 0 1 0 4 0 2 2 0 1 0-4 0",
    person: "M8 8a4 4 0 1 0 8 0 4 4 0 1 0-8 0M4.5 20c1-6.5 14-6.5 15 0",
    reply: "M6 5h12a2 2 0 0 1 2 2v7a2 2 0 0 1-2 2h-6l-5 4v-4H6a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2z",
    heart: "M12 20C2 13 3 5.5 8 5c2 0 3.2 1.2 4 2.5C12.8 6.2 14 5 16 5c5 .5 6 8-4 15z",
    repost: "M5 11V7h13l-3-3m4 9v4H6l3 3",
  };
  let { name, size = 22, isFilled = false }: { name: keyof typeof PATHS; size?: number; isFilled?: boolean } = $props();
</script>

<svg width={size} height={size} viewBox="0 0 24 24" fill={isFilled ? "currentColor" : "none"} aria-hidden="true">
  <path d={PATHS[name]} stroke="currentColor" stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round" />
</svg>

<style>
  svg {
    flex: none;
  }
</style>
