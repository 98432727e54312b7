/** Finds the Larder extension, and asks it about the site's access. */
import { findProviders } from "../../client/discovery.ts";
import type { NostrDB } from "../../shared/api.ts";

export const findExtension = (): NostrDB | undefined =>
  findProviders().find(({ announced, name }) => announced && name === "Larder")?.api;

/** The answers for the calls that Larder 1.0.0 lacks. It records no sources, and holds nothing as unpublished. */
export const standIns: Pick<NostrDB, "sources" | "unpublished" | "discardUnpublished"> = {
  sources: async (ids) => ids.map(() => ({ relays: [], seenAt: null })),
  unpublished: async () => [],
  discardUnpublished: async () => 0,
};

/** Larder 1.0.0 has no `requestAccess`, and asks at the first read. */
export async function askForStore(extension: NostrDB | undefined): Promise<"allowed" | "blocked"> {
  if (!extension) return "allowed";
  if (extension.requestAccess) return extension.requestAccess();
  await extension.count({ ids: [] });
  return (await extension.access()) === "allowed" ? "allowed" : "blocked";
}
