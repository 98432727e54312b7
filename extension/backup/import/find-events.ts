/**
 * Finds the events in a stream of text, in one pass and without knowing its layout.
 *
 * `{"name":` cannot occur inside a JSON string, where its quotes would be escaped. So it marks the start of an object
 * whatever came before, and a broken item costs only itself: in JSON Lines, in an array on one line, or pretty-printed.
 * The text is cut at these starts. An object is followed to its closing brace, and the text between objects is looked
 * at only to report the lines that should have been events.
 */
import { FIELDS, readEvent, type Candidate } from "./read-event.ts";

export type Flaw =
  /** An object that is cut short, or is not valid JSON. */
  | "brokenJson"
  /** Other text, or JSON without an event's fields. */
  | "notAnEvent"
  | "tooLarge";

export type Found = { line: number } & (Candidate | { flaw: Flaw });

export interface EventFinder {
  push(text: string): Found[];
  end(): Found[];
}

interface OpenObject {
  line: number;
  /** The text so far, with a 0 for each object inside it. */
  text: string;
  /** The end of `text`, kept apart because slicing a long joined string copies it. */
  tail: string;
  braces: number;
}

const START = /\{\s{0,160}"[\w$@.-]{1,64}"\s{0,16}:/g;
const LONGEST_START = 256;
/** Room for an event of 1 MiB with every character escaped, or pretty-printed. */
const LONGEST_OBJECT = 8 * 1024 * 1024;
const FEWEST_FIELDS = 3;
const DEEPEST = 16;
const LONGEST_GAP = 4096;

/** Where an object may stand inside another: under a name that no event field has, or after one that did. */
const HOLDS_OBJECT = new RegExp(`(?:"(?!(?:${FIELDS.join("|")})")[^"]*"\\s*:\\s*\\[?|\\0\\s*,)\\s*$`);
const PART_OF_EVENT = /"(?:sig|pubkey|content)"\s*:/;
const PUNCTUATION = /^[\s[\]},;]*$/;
/** A relay message without an event, or the lines above a pretty-printed one's event. */
const MESSAGE = /^\s*(?:\[\s*)?(?:"(?:EOSE|OK|NOTICE|CLOSED?|AUTH|COUNT|REQ|NEG-\w+)"|"EVENT",\s*$)/;
/** A comment, a Markdown fence, or the line that opens a script's array. */
const SCRIPT = /^\s*(?:\/\/|#|```|(?:export|const|let|var|module\.exports)\b.*(?:=|default)[\s[\];]*$)/;
/** A line that goes on with the pretty-printed item above it. */
const CONTINUES = /^[ \t]/;
/** The opening of an item, or a run of tags. */
const FRAGMENT = /^\s*(?:\{(?!\s*\})|\["EVENT")|"\],\["/;

export function createEventFinder(): EventFinder {
  const found: Found[] = [];
  let open: OpenObject[] = [];
  let held = "";
  let line = 1;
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
    if (PART_OF_EVENT.test(text)) return report(line, "brokenJson");
    if (MESSAGE.test(text) || SCRIPT.test(text)) {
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
    const { text, line: at } = open.pop()!;
    const parent = open.at(-1);
    // An app's own object inside an event may share some of its field names.
    const event = readEvent(text, parent ? FIELDS.length - 1 : FEWEST_FIELDS);
    if (typeof event !== "string") {
      // The objects around an event were a wrapper, such as {"events": [...]}, or else an event that broke off.
      if (open.some((outer) => PART_OF_EVENT.test(outer.text))) abandon("brokenJson");
      inWrapper ||= open.length > 0;
      open = [];
      found.push({ line: at, ...event });
      within = "nothing";
      settledLine = 0;
    } else if (event === "brokenJson" && (!parent || PART_OF_EVENT.test(text))) {
      report(at, event);
    } else if (!parent && !inWrapper && at !== settledLine) {
      report(at, event);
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
    }
    object.text += text.slice(from, at);
    object.tail = (object.tail + text.slice(Math.max(from, at - LONGEST_START), at)).slice(-LONGEST_START);
    if (broken) abandon("brokenJson");
    else if (object.text.length > LONGEST_OBJECT) abandon("tooLarge");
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
    else if (inString || open.length >= DEEPEST || !HOLDS_OBJECT.test(parent.tail)) abandon("brokenJson");
    open.push({ line, text: "{", tail: "", braces: 1 });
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
      const text = held + more;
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
