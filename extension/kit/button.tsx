import type { ComponentChildren, VNode } from "preact";
import { Icon, type IconName } from "./icon.tsx";

interface ButtonProps {
  look?: "primary" | "danger" | "quiet";
  small?: boolean;
  icon?: IconName;
  /** The accessible name, for a button that has no text or whose text is the same as other buttons'. */
  label?: string;
  /** Uses `aria-disabled`, because `disabled` would lose the keyboard focus. */
  busy?: boolean;
  /** Without it, the button submits its form. */
  onClick?: () => void;
  children?: ComponentChildren;
}

export function Button({ look, small, icon, label, busy, onClick, children }: ButtonProps): VNode {
  return (
    <button
      type={onClick ? "button" : "submit"}
      class={["button", look, small && "small", !children && "square"].filter(Boolean).join(" ")}
      aria-label={label}
      title={children ? undefined : label}
      aria-disabled={busy || undefined}
      onClick={onClick}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}
