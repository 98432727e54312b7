import type { ComponentChildren, VNode } from "preact";
import { Icon, type IconName } from "./icon.tsx";
import type { Tone } from "./notice.tsx";

interface CardProps {
  title: ComponentChildren;
  about?: ComponentChildren;
  /** Shown at the other end of the title's row. */
  aside?: ComponentChildren;
  children?: ComponentChildren;
}

export function Card({ title, about, aside, children }: CardProps): VNode {
  return (
    <section class="card stack">
      <div class="row heading">
        <div class="grow">
          <h2>{title}</h2>
          {about && <p class="muted">{about}</p>}
        </div>
        {aside}
      </div>
      {children}
    </section>
  );
}

/** One row of a `.lines` list, with a title, a description and controls. */
export function Line({ title, about, children }: Omit<CardProps, "aside">): VNode {
  return (
    <li class="row">
      <div class="grow">
        <div class="title">{title}</div>
        {about && <div class="muted small">{about}</div>}
      </div>
      {children}
    </li>
  );
}

export function Pill({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return <span class={`pill ${tone}`}>{children}</span>;
}

export function Empty({ icon, title, about }: { icon: IconName; title: string; about: string }): VNode {
  return (
    <div class="empty">
      <Icon name={icon} />
      <strong>{title}</strong>
      <p class="muted">{about}</p>
    </div>
  );
}
