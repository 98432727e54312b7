/** Renders an event's content. It is never treated as HTML, and nothing is fetched until the user asks. */
import { parse, ParsedType, type Parsed } from "@welshman/content";
import { Fragment, type ComponentChildren, type VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { NostrEvent } from "../../src/shared/api.ts";
import { Button } from "../kit/button.tsx";
import { shorten } from "../kit/format.ts";
import { plural, t } from "../kit/text.tsx";
import { AuthorName } from "./author-name.tsx";
import { profileOf } from "./profile.ts";

/** The content is truncated, because the parser takes more than linear time. */
const PREVIEW_CHARS = 400;
const FULL_CHARS = 20_000;
const IMAGE = /\.(?:jpe?g|png|gif|webp|avif)$/i;
/** The shapes of NIP-44 and NIP-04, which many kinds use. */
const CIPHERTEXT = /^(?:A[\w+/]{128}[\w+/]*=*|[\w+/]+=*\?iv=[\w+/]+=*)$/;

/** The text to show, which for some kinds is not the event's content. */
function wordsOf(event: NostrEvent): string {
  const { kind, content, tags } = event;
  if (kind === 0) return profileOf(event).about;
  if (kind === 3) return plural("eventFollows", tags.filter(([name]) => name === "p").length);
  if (kind === 7 && (content === "+" || content === "")) return t("eventLike");
  if (kind === 6 || kind === 16) return t("eventRepost");
  if (CIPHERTEXT.test(content)) return t("eventEncrypted");
  const title = tags.find(([name]) => name === "title")?.[1];
  return [title, content].filter(Boolean).join("\n\n") || plural("eventTagsOnly", tags.length);
}

function partsOf(event: NostrEvent, most: number): Parsed[] {
  const words = wordsOf(event);
  return parse({ content: words.length > most ? `${words.slice(0, most)} …` : words, tags: event.tags });
}

/** An old-style mention takes its key from a tag, so the key is validated here. */
const mentioned = (part: Parsed): string | undefined =>
  part.type === ParsedType.Profile && /^[\da-f]{64}$/.test(part.value.pubkey) ? part.value.pubkey : undefined;

function plainPart(part: Parsed): ComponentChildren {
  const pubkey = mentioned(part);
  if (pubkey) return ["@", <AuthorName key={pubkey} pubkey={pubkey} />];
  const isCode = part.type === ParsedType.Event || part.type === ParsedType.Address;
  return isCode ? shorten(part.raw.replace("nostr:", "")) : part.raw;
}

function WebLink({ url }: { url: URL }): VNode {
  const [image, setImage] = useState<"wanted" | "failed">();
  return (
    <>
      {/* The link shows the parsed URL, so that its text cannot imitate another site. */}
      <a href={url.href} target="_blank" rel="noreferrer">
        {url.href}
      </a>{" "}
      {IMAGE.test(url.pathname) && !image && (
        <Button small icon="eye" onClick={() => setImage("wanted")}>
          {t("eventLoadImage", { host: url.host })}
        </Button>
      )}
      {image === "wanted" && (
        <img src={url.href} alt={t("eventImage")} referrerpolicy="no-referrer" onError={() => setImage("failed")} />
      )}
      {image === "failed" && <span class="fault">{t("eventImageFailed")}</span>}
    </>
  );
}

function richPart(part: Parsed, onSearch: (text: string) => void): ComponentChildren {
  if (part.type === ParsedType.Code) return <code>{part.value}</code>;
  if (part.type === ParsedType.Link && /^https?:$/.test(part.value.url.protocol))
    return <WebLink url={part.value.url} />;
  const searchable = part.type === ParsedType.Topic || part.type === ParsedType.Address;
  const search = part.type === ParsedType.Event ? part.value.id : searchable ? part.raw : mentioned(part);
  if (!search) return part.raw;
  return (
    <button type="button" class="link" onClick={() => onSearch(search)}>
      {plainPart(part)}
    </button>
  );
}

/** The start of the content, without links, for a row that is itself a button. */
export function Preview({ event }: { event: NostrEvent }): VNode {
  const parts = useMemo(() => partsOf(event, PREVIEW_CHARS), [event.id]);
  return <bdi>{parts.map(plainPart)}</bdi>;
}

export function Content({ event, onSearch }: { event: NostrEvent; onSearch(text: string): void }): VNode {
  const parts = useMemo(() => partsOf(event, FULL_CHARS), [event.id]);
  return (
    <p class="content" dir="auto">
      {parts.map((part, i) => (
        <Fragment key={i}>{richPart(part, onSearch)}</Fragment>
      ))}
    </p>
  );
}
