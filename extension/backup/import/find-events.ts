/**
 * Finds the events in a stream of JSON-like text, in one pass and without knowing its layout.
 *
 * `{"name":` cannot occur inside a JSON string, where its quotes would be escaped. It therefore marks the start of an
 * object whatever came before, so the parser recovers right after a broken item. This works for JSON Lines, for an
 * array on one line and for pretty-printed JSON. Each object is followed to its closing brace. The text between objects
 * is examined only to report lines that should have been events.
 */
import { FIELDS, LINE_ENDS, LONGEST_ITEM, TABLE_FRAME, type EventReader, type Flaw, type Found } from "./found.ts";
import { readEvents } from "./read-event.ts";
import { createRowDecoder } from "./row-events.ts";

interface Traits {
  length: number;
  mayBeEvent: boolean;
  hasNamedArray: boolean;
}

interface OpenObject {
  line: number;
  /** The text so far, with a 0 in place of each nested object. */
  text: string;
  /** The end of `text`. It is kept separately because slicing a long concatenated string copies it. */
  tail: string;
  braces: number;
  /** The number of open arrays. */
  brackets: number;
  holdsEvents?: boolean;
  traits?: Traits;
}

const START = /\{\s{0,160}"[^"\\\s,:\]}][^"\\\n]{0,127}"\s{0,16}:/g;
const LONGEST_START = 320;
const FEWEST_FIELDS = 3;
const DEEPEST = 16;
const LONGEST_GAP = 4096;

/**
 * Matches where a nested object may start: after a key that is not an event's field, or after another nested object.
 */
const HOLDS_OBJECT = new RegExp(`(?:"(?!(?:${FIELDS.join("|")})")[^"]*"\\s*:\\s*\\[?|\\0\\s*,)\\s*$`);
const PART_OF_EVENT = /"(?:sig|pubkey|content)"\s*:/;
/** A wrapper object may have its own `pubkey` or `created_at`, but is unlikely to have these. */
const ONLY_IN_EVENT = /"sig"\s*:|"tags"\s*:\s*\[\s*[[\]]/;
const FIELD_NAME = new RegExp(`"(?:${FIELDS.join("|")})"\\s*:`, "g");
const NAMED_ARRAY = /"(?!tags")[^"]*"\s*:\s*\[/;
/** Matches a table's header row. */
const HEADER = /^(?=.*(?:\b|_)(?:id|events?|json|raw|content|data)\b)[\w\s|,;"]+$/i;
const PUNCTUATION = /^[\s[\]},;]*$/;
/** A relay message without an event, or the lines above a pretty-printed one's event. */
const MESSAGE = /^\s*(?:\[\s*)?(?:"(?:EOSE|OK|NOTICE|CLOSED?|AUTH|COUNT|REQ|NEG-\w+)"|"EVENT",\s*$)/;
/** A comment, a Markdown fence, or the line that opens a script's array. */
const SCRIPT = /^\s*(?:\/\/|#|```|(?:export|const|let|var|module\.exports)\b.*(?:=|default)[\s[\];]*$)/;
/** Matches a line that continues the pretty-printed item above it. */
const CONTINUES = /^[ \t]/;
/** The opening of an item, or a run of tags. */
const FRAGMENT = /^\s*(?:\{(?!\s*\})|\["EVENT")|"\],\["/;

/**
 * Classifies an object by its text so far. A long one is examined again only when it has doubled, since it may contain
 * any number of nested objects.
 */
function traitsOf(object: OpenObject): Traits {
  const { text, traits } = object;
  if (traits && text.length > LONGEST_GAP && text.length < 2 * traits.length) return traits;
  const mayBeEvent = ONLY_IN_EVENT.test(text) || (text.match(FIELD_NAME)?.length ?? 0) > FEWEST_FIELDS;
  return (object.traits = { length: text.length, mayBeEvent, hasNamedArray: NAMED_ARRAY.test(text) });
}

/** Whether an object that starts here is nested in `parent`. If it is not, `parent` was truncated. */
function takesObject(parent: OpenObject): boolean {
  if (HOLDS_OBJECT.test(parent.tail)) return true;
  return parent.brackets > 0 && !traitsOf(parent).mayBeEvent && traitsOf(parent).hasNamedArray;
}

export function createEventFinder(firstLine = 1): EventReader {
  const decodeRow = createRowDecoder();
  const found: Found[] = [];
  let open: OpenObject[] = [];
  let held = "";
  let line = firstLine;
  let inString = false;
  let escaped = false;
  /** The text outside objects on this line, and whether the line also has an object. */
  let gap = "";
  let sharedLine = false;
  /**
   * What the parser is in the middle of, so that the rest of a reported item or of a non-item is not reported again.
   */
  let within: "nothing" | "flaw" | "other" = "nothing";
  let inWrapper = false;
  /** The last line that was reported or holds a relay message. Other objects on it are not reported. */
  let settledLine = 0;

  function report(at: number, flaw: Flaw): void {
    found.push({ line: at, flaw });
    within = "flaw";
    settledLine = at;
  }

  function abandon(flaw: Flaw): void {
    const { line: at } = open.findLast(({ text }) => PART_OF_EVENT.test(text)) ?? open.at(-1)!;
    report(at, flaw);
    open = [];
  }

  function endGap(isWholeLine: boolean): void {
    const text = gap;
    gap = "";
    if (PUNCTUATION.test(text)) return;
    const continues = sharedLine || CONTINUES.test(text);
    if (continues && within === "flaw") return;
    if ((inWrapper ? ONLY_IN_EVENT : PART_OF_EVENT).test(text)) return report(line, "brokenJson");
    if (MESSAGE.test(text) || SCRIPT.test(text) || TABLE_FRAME.test(text) || (line <= 2 && HEADER.test(text))) {
      within = "other";
      settledLine = line;
    } else if (isWholeLine && !(continues && (inWrapper || within === "other"))) {
      report(line, FRAGMENT.test(text) ? "brokenJson" : "notAnEvent");
    }
  }

  function readGap(text: string, from: number): number {
    const lineEnd = text.indexOf("\n", from);
    const end = lineEnd < 0 ? text.length : lineEnd;
    gap += text.slice(from, Math.min(end, from + LONGEST_GAP - gap.length));
    if (lineEnd < 0) return end;
    endGap(!sharedLine);
    sharedLine = false;
    line++;
    return end + 1;
  }

  function close(): void {
    const { text, line: at, holdsEvents } = open.pop()!;
    const parent = open.at(-1);
    // An app's object inside an event, or a wrapper around events, may share some field names, so it needs more to
    // count.
    const events = readEvents(text, parent || holdsEvents ? FIELDS.length - 1 : FEWEST_FIELDS, decodeRow);
    if (typeof events !== "string") {
      // The parser stops tracking a wrapper such as {"events": [...]}, but keeps tracking an event that contains
      // another.
      inWrapper ||= open.length > 0;
      if (!open.some((outer) => traitsOf(outer).mayBeEvent)) open = [];
      for (const outer of open) outer.holdsEvents = true;
      for (const event of events) found.push({ line: at, ...event });
      within = "nothing";
      settledLine = 0;
    } else if (events === "brokenJson" && (!parent || PART_OF_EVENT.test(text))) {
      report(at, events);
    } else if (!parent && !inWrapper && at !== settledLine) {
      report(at, events);
    }
    if (parent) {
      parent.text += "0";
      parent.tail = "\0";
    }
  }

  function readObject(object: OpenObject, text: string, from: number): number {
    let at = from;
    let broken = false;
    for (; at < text.length && object.braces > 0; at++) {
      const char = text[at];
      if (char === "\n") {
        if ((broken = inString)) break;
        line++;
      } else if (escaped) escaped = false;
      else if (char === '"') inString = !inString;
      else if (inString) escaped = char === "\\";
      else if (char === "{") object.braces++;
      else if (char === "}") object.braces--;
      else if (char === "[") object.brackets++;
      else if (char === "]") object.brackets--;
    }
    object.text += text.slice(from, at);
    object.tail = (object.tail + text.slice(Math.max(from, at - LONGEST_START), at)).slice(-LONGEST_START);
    if (broken) abandon("brokenJson");
    else if (object.text.length > LONGEST_ITEM) abandon("tooLarge");
    else if (object.braces === 0) close();
    return at;
  }

  function read(text: string): void {
    for (let at = 0; at < text.length;) {
      const object = open.at(-1);
      at = object ? readObject(object, text, at) : readGap(text, at);
    }
  }

  function start(): void {
    const parent = open.at(-1);
    if (!parent) endGap(false);
    else if (inString || open.length >= DEEPEST || !takesObject(parent)) abandon("brokenJson");
    open.push({ line, text: "{", tail: "", braces: 1, brackets: 0 });
    sharedLine = true;
    inString = escaped = false;
  }

  function scan(text: string): void {
    let from = 0;
    for (const { index } of text.matchAll(START)) {
      read(text.slice(from, index));
      start();
      from = index + 1;
    }
    read(text.slice(from));
  }

  return {
    push(more) {
      const text = held + (more.includes("\r") ? more.replace(LINE_ENDS, "\n") : more);
      // An object's start may span two pieces, so a brace near the end is held for the next piece.
      const brace = text.lastIndexOf("{");
      const end = brace >= 0 && text.length - brace < LONGEST_START ? brace : text.length;
      held = text.slice(end);
      scan(text.slice(0, end));
      return found.splice(0);
    },
    end() {
      scan(`${held}\n`);
      if (open.length > 0) abandon("brokenJson");
      return found.splice(0);
    },
  };
}
