import type { ComponentChildren, VNode } from "preact";
import { Icon, type IconName } from "./icon.tsx";
import { useId } from "./use-id.ts";

interface FieldProps {
  label: string;
  name: string;
  hint?: string;
  placeholder?: string;
  secret?: boolean;
  optional?: boolean;
  /** Shows the label to screen readers only, for a field whose purpose is clear from its surroundings. */
  bare?: boolean;
  /** Makes the field controlled. Otherwise its form reads it. */
  value?: string;
  onInput?: (text: string, input: HTMLInputElement) => void;
  /** Buttons beside the field. */
  children?: ComponentChildren;
}

export function Field({ label, hint, secret, optional, bare, onInput, children, ...input }: FieldProps): VNode {
  const id = useId();
  return (
    <div class="field">
      <label for={id} class={bare ? "unseen" : undefined}>
        {label}
      </label>
      <div class="row">
        <input
          {...input}
          {...(secret ? { type: "password" } : { type: "text" })}
          id={id}
          required={!optional}
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          aria-describedby={hint && `${id}-hint`}
          onInput={({ currentTarget }) => onInput?.(currentTarget.value, currentTarget)}
        />
        {children}
      </div>
      {hint && (
        <p id={`${id}-hint`} class="muted small">
          {hint}
        </p>
      )}
    </div>
  );
}

interface ChoiceProps {
  label: string;
  hint?: string;
}

function Choice({ label, hint, id }: ChoiceProps & { id: string }): VNode {
  return (
    <div class="grow">
      <label for={id}>{label}</label>
      <p id={`${id}-hint`} class="muted small">
        {hint}
      </p>
    </div>
  );
}

export function Checkbox({ name, ticked, ...choice }: ChoiceProps & { name: string; ticked?: boolean }): VNode {
  const id = useId();
  return (
    <div class="checkbox">
      <input type="checkbox" id={id} name={name} defaultChecked={ticked} aria-describedby={`${id}-hint`} />
      <Choice id={id} {...choice} />
    </div>
  );
}

/** A controlled switch. It shows only the stored state, so it moves after the change has been saved. */
export function Switch({ on, onChange, ...choice }: ChoiceProps & { on: boolean; onChange(on: boolean): void }): VNode {
  const id = useId();
  return (
    <div class="row">
      <Choice id={id} {...choice} />
      <button
        type="button"
        role="switch"
        class="switch"
        id={id}
        aria-checked={on}
        aria-describedby={`${id}-hint`}
        onClick={() => onChange(!on)}
      />
    </div>
  );
}

interface SelectProps {
  label: string;
  bare?: boolean;
  value: string;
  options: [value: string, text: string][];
  onChange(value: string): void;
}

export function Select({ label, bare, value, options, onChange }: SelectProps): VNode {
  const id = useId();
  return (
    <div class="row select">
      <label for={id} class={bare ? "unseen" : "grow"}>
        {label}
      </label>
      <select id={id} value={value} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
        {options.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}

interface FilePickerProps {
  label: string;
  icon: IconName;
  /** `drop` is a large area that also takes a dropped file. */
  look: "button" | "drop";
  accept?: string;
  disabled?: boolean;
  onChoose(file: File): void;
}

export function FilePicker({ label, icon, look, onChoose, ...input }: FilePickerProps): VNode {
  return (
    <label class={`file ${look}`}>
      <Icon name={icon} />
      {label}
      <input
        {...input}
        type="file"
        onChange={({ currentTarget }) => {
          const file = currentTarget.files?.[0];
          // Otherwise choosing the same file again would do nothing.
          currentTarget.value = "";
          if (file) onChoose(file);
        }}
      />
    </label>
  );
}
