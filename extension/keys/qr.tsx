import type { VNode } from "preact";
import { renderSVG } from "uqr";
import { LarderError } from "../../src/shared/errors.ts";
import { t } from "../kit/text.tsx";

/**
 * The sizes to try, as the longest side in pixels. A screenshot needs its detail, and a photo reads better scaled down.
 */
const SIDES = [2400, 1200, 600];

/** Black on white in both themes, since many scanners read nothing else. */
export function QrCode({ text, label }: { text: string; label: string }): VNode {
  const svg = renderSVG(text, { border: 4 }).replace("<svg", '<svg shape-rendering="crispEdges"');
  return <img class="qr" alt={label} src={`data:image/svg+xml,${encodeURIComponent(svg)}`} />;
}

function pixelsOf(image: ImageBitmap, side: number): ImageData {
  const scale = Math.min(1, side / Math.max(image.width, image.height));
  const [width, height] = [Math.ceil(image.width * scale), Math.ceil(image.height * scale)];
  const context = new OffscreenCanvas(width, height).getContext("2d")!;
  context.fillStyle = "white";
  context.fillRect(0, 0, width, height);
  context.drawImage(image, 0, 0, width, height);
  return context.getImageData(0, 0, width, height);
}

export async function readQrCode(file: File): Promise<string> {
  const [{ default: jsQR }, image] = await Promise.all([import("jsqr"), createImageBitmap(file).catch(() => null)]);
  if (!image) throw new LarderError("InvalidArgument", t("qrNoImage"));
  for (const side of SIDES) {
    const { data, width, height } = pixelsOf(image, side);
    const text = jsQR(data, width, height)?.data;
    if (text) return text;
  }
  throw new LarderError("InvalidArgument", t("qrNotFound"));
}
