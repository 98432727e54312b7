/** A virtualised list. It renders only the visible rows, so it scrolls as smoothly with 100,000 events as with ten. */
import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { NostrEvent } from "../../src/shared/api.ts";
import { Button } from "../kit/button.tsx";
import { formatAge } from "../kit/format.ts";
import { Pill } from "../kit/layout.tsx";
import { t } from "../kit/text.tsx";
import { useNow } from "../kit/use-now.ts";
import { useAuthorName } from "./author-name.tsx";
import { Preview } from "./content.tsx";
import { kindName } from "./kinds.ts";
import type { Results } from "./use-results.ts";

const ROW_REM = 4.25;
/** The extra rows that are rendered beyond each edge of the viewport. */
const MARGIN_ROWS = 6;
/** The next page is asked for this many rows before the end. */
const AHEAD_ROWS = 50;
const STEPS: Record<string, number> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 8,
  PageUp: -8,
  Home: -Infinity,
  End: Infinity,
};

const rowPixels = (): number => ROW_REM * parseFloat(getComputedStyle(document.documentElement).fontSize);

function Row({ event, now }: { event: NostrEvent; now: number }): VNode {
  const name = useAuthorName(event.pubkey);
  const initial = name.startsWith("npub1") ? name.slice(5, 7) : String.fromCodePoint(name.codePointAt(0)!);
  return (
    <>
      <span class="avatar" aria-hidden="true" style={{ "--hue": parseInt(event.pubkey.slice(0, 4), 16) % 360 }}>
        {initial}
      </span>
      <span class="grow">
        <span class="row">
          <bdi class="title clip">{name}</bdi>
          <span class="muted small when">{formatAge(event.created_at * 1000, now)}</span>
        </span>
        <span class="preview clip">
          <Preview event={event} />
        </span>
      </span>
      <Pill tone="plain">{kindName(event.kind)}</Pill>
    </>
  );
}

interface EventListProps {
  events: NostrEvent[];
  results: Results;
  onOpen(event: NostrEvent): void;
}

export function EventList({ events, results, onOpen }: EventListProps): VNode {
  const viewport = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  // A roving tabindex: the list is one stop for Tab, and the arrow keys move within it.
  const [active, setActive] = useState(0);
  const moved = useRef(false);
  const now = useNow();
  const first = Math.max(0, Math.min(top, events.length - 1) - MARGIN_ROWS);
  const end = Math.min(events.length, top + Math.ceil(screen.height / rowPixels()) + MARGIN_ROWS);
  const stop = Math.min(active, events.length - 1);
  // The active row is rendered even when it is out of view, or scrolling would lose the keyboard focus.
  const drawn = [...new Set([stop, ...Array.from({ length: end - first }, (_, i) => first + i)])].sort((a, b) => a - b);

  useEffect(() => {
    if (end + AHEAD_ROWS >= events.length) results.extend();
  });
  useLayoutEffect(() => {
    if (moved.current) viewport.current?.querySelector<HTMLElement>('[tabindex="0"]')?.focus();
    moved.current = false;
  }, [active]);

  function onScroll(): void {
    const row = Math.max(0, Math.floor(viewport.current!.scrollTop / rowPixels()));
    if (row > 0 !== top > 0) results.hold(row > 0);
    setTop(row);
  }

  function onKeyDown(event: KeyboardEvent): void {
    const step = STEPS[event.key];
    if (!step) return;
    event.preventDefault();
    moved.current = true;
    setActive((from) => Math.max(0, Math.min(events.length - 1, from + step)));
  }

  return (
    <div class="event-list">
      {results.outdated && (
        <Button small look="primary" onClick={() => viewport.current!.scrollTo(0, 0)}>
          {t("eventsShowNewest")}
        </Button>
      )}
      <div class="viewport" ref={viewport} onScroll={onScroll}>
        <ul aria-label={t("events")} style={{ height: `${events.length * ROW_REM}rem` }} onKeyDown={onKeyDown}>
          {drawn.map((i) => (
            <li
              key={events[i]!.id}
              aria-posinset={i + 1}
              aria-setsize={results.list?.total}
              style={{ top: `${i * ROW_REM}rem`, height: `${ROW_REM}rem` }}
            >
              <button
                type="button"
                tabIndex={i === stop ? 0 : -1}
                onFocus={() => setActive(i)}
                onClick={() => onOpen(events[i]!)}
              >
                <Row event={events[i]!} now={now} />
              </button>
            </li>
          ))}
        </ul>
      </div>
    </div>
  );
}
