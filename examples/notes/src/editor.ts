/** CodeMirror, bound to a note's shared text. */
import { defaultKeymap } from "@codemirror/commands";
import { EditorView, keymap, placeholder } from "@codemirror/view";
import { yCollab, yUndoManagerKeymap } from "y-codemirror.next";
import type * as Y from "yjs";

export function showEditor(parent: HTMLElement, text: Y.Text): EditorView {
  return new EditorView({
    parent,
    doc: text.toJSON(),
    extensions: [
      keymap.of([...yUndoManagerKeymap, ...defaultKeymap]),
      placeholder("The first line is the title."),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ "aria-label": "Text" }),
      yCollab(text, null),
    ],
  });
}
