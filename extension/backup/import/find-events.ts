/**
 * Finds the events in a stream of text, in one pass and without knowing its layout.
 *
 * `{"name":` cannot occur inside a JSON string, where its quotes would be escaped. So it marks the start of an object
 * whatever came before, and a broken item costs only itself: in JSON Lines, in an array on one line, or pretty-printed.
 * The text is cut at these starts. An object is followed to its closing brace, and the text between objects is looked
 * at only to report the lines that should have been events.
 */
import { FIELDS, LINE_ENDS, LONGEST_ITEM, TABLE_FRAME, type EventReader, type Flaw, type Found } from "./found.ts";
import { readEvents } from "./read-event.ts";
import { createRowDecoder } from "./row-events.ts";

interface Looks {
  length: number;
  mayBeEvent: boolean;
  hasNamedArray: boolean;
}

interface OpenObject {
  line: number;
  /** The text so far, with a 0 for each object inside it. */
  text: string;
  /** The end of `text`, kept apart because slicing a long joined string copies it. */
  tail: string;
  braces: number;
  /** The arrays that are open. */
  brackets: number;
  holdsEvents?: boolean;
  looks?: Looks;
}

const START = /\{\s{0,160}"[^"\\\s,:\]}][^"\\\n]{0,127}"\s{0,16}:/g;
const LONGEST_START = 320;
const FEWEST_FIELDS = 3;
const DEEPEST = 16;
const LONGEST_GAP = 4096;

/** Where an object may stand inside another: under a name that no event field has, or after one that did. */
const HOLDS_OBJECT = new RegExp(`(?:"(?!(?:${FIELDS.join("|")})")[^"]*"\\s*:\\s*\\[?|\\0\\s*,)\\s*$`);
const PART_OF_EVENT = /"(?:sig|pubkey|content)"\s*:/;
/** A wrapper may have a `pubkey` or a `created_at` of its own, but hardly these. */
const ONLY_IN_EVENT = /"sig"\s*:|"tags"\s*:\s*\[\s*[[\]]/;
const FIELD_NAME = new RegExp(`"(?:${FIELDS.join("|")})"\\s*:`, "g");
const NAMED_ARRAY = /"(?!tags")[^"]*"\s*:\s*\[/;
/** The names of a table's columns. */
const HEADER = /^(?=.*(?:\b|_)(?:id|events?|json|raw|content|data)\b)[\w\s|,;"]+$/i;
const PUNCTUATION = /^[\s[\]},;]*$/;
/** A relay message without an event, or the lines above a pretty-printed one's event. */
const MESSAGE = /^\s*(?:\[\s*)?(?:"(?:EOSE|OK|NOTICE|CLOSED?|AUTH|COUNT|REQ|NEG-\w+)"|"EVENT",\s*$)/;
/** A comment, a Markdown fence, or the line that opens a script's array. */
const SCRIPT = /^\s*(?:\/\/|#|```|(?:export|const|let|var|module\.exports)\b.*(?:=|default)[\s[\];]*$)/;
/** A line that goes on with the pretty-printed item above it. */
const CONTINUES = /^[ \t]/;
/** The opening of an item, or a run of tags. */
const FRAGMENT = /^\s*(?:\{(?!\s*\})|\["EVENT")|"\],\["/;

/** A long object's text is looked at again only when it has doubled, as it may hold any number of others. */
function looksOf(object: OpenObject): Looks {
  const { text, looks } = object;
  if (looks && text.length > LONGEST_GAP && text.length < 2 * looks.length) return looks;
  const mayBeEvent = ONLY_IN_EVENT.test(text) || (text.match(FIELD_NAME)?.length ?? 0) > FEWEST_FIELDS;
  return (object.looks = { length: text.length, mayBeEvent, hasNamedArray: NAMED_ARRAY.test(text) });
}

/** Whether an object that starts here lies inside this one. If not, this one broke off. */
function takesObject(parent: OpenObject): boolean {
  if (HOLDS_OBJECT.test(parent.tail)) return true;
  return parent.brackets > 0 && !looksOf(parent).mayBeEvent && looksOf(parent).hasNamedArray;
}

export function createEventFinder(firstLine = 1): EventReader {
  const decodeRow = createRowDecoder();
  const found: Found[] = [];
  let open: OpenObject[] = [];
  let held = "";
  let line = firstLine;
  let inString = false;
  let escaped = false;
  /** The text outside objects on this line, and whether the line has had an object too. */
  let gap = "";
  let sharedLine = false;
  /** What is left of an item that was reported, or of something that is no item, is not reported again. */
  let within: "nothing" | "flaw" | "other" = "nothing";
  let inWrapper = false;
  /** The last line that was reported or is a relay message, on which other objects are not worth a report. */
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
    // An app's own object inside an event, or a wrapper around events, may share some of their field names.
    const events = readEvents(text, parent || holdsEvents ? FIELDS.length - 1 : FEWEST_FIELDS, decodeRow);
    if (typeof events !== "string") {
      // A wrapper, such as {"events": [...]}, is not followed further. An event that holds another is.
      inWrapper ||= open.length > 0;
      if (!open.some((outer) => looksOf(outer).mayBeEvent)) open = [];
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
      // A start may lie across two pieces, so a brace near the end waits for the next one.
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
