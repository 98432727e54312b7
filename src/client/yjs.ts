/** A Yjs provider that keeps a `Y.Doc` on this device and syncs it through a namespace. It uses only the public calls. */
import * as Y from "yjs";
import type { WriteStatus, Written, SyncApi, SyncedMap } from "../shared/api.ts";
import { LarderError } from "../shared/errors.ts";
import { followMap, type ConnectionParts } from "./yjs/connection.ts";
import { Emitter } from "./yjs/emitter.ts";
import { createOversizedCopies, isOversizedKey, type OversizedCopies } from "./yjs/oversized.ts";
import { createSaver, type Saver, type SaveState } from "./yjs/saver.ts";
import { addsTo, createUpdateLog, type UpdateLog } from "./yjs/update-log.ts";

export type { SaveState };
export type ConnectionStatus = "connecting" | "connected" | "disconnected";

export interface ProviderEvents {
  status(event: { status: ConnectionStatus }): void;
  /** True once the document has all that the relays hold, and false when the connection is lost. */
  sync(isSynced: boolean): void;
  /** The name that y-indexeddb and older providers use for `sync`. */
  synced(isSynced: boolean): void;
  save(event: { state: SaveState }): void;
  error(error: Error): void;
}

/** `onAccountChange` exists only on `openLarder` and its namespaces. */
export type DocumentSource = Pick<SyncApi<WriteStatus>, "map" | "getStatus"> & {
  onAccountChange?(listener: () => void): () => void;
};

const mapName = (name: string): string => `yjs:${name}`;

/** Deletes a document on every device. Destroy its providers first, or they will write it again. */
export const deleteDocument = (source: DocumentSource, name: string): Promise<Written<WriteStatus>> =>
  source.map(mapName(name)).destroy();

export class LarderProvider extends Emitter<ProviderEvents> {
  readonly name: string;
  readonly doc: Y.Doc;
  /** Resolves once this device's copy is in the document. It never waits for a relay. */
  readonly whenLoaded: Promise<void>;
  /** Resolves once a relay has answered and its updates are in the document. It waits while the device is offline. */
  readonly whenSynced: Promise<void>;
  status: ConnectionStatus = "connecting";
  synced = false;
  saveState: SaveState = "saved";

  readonly #source: DocumentSource;
  readonly #map: SyncedMap<unknown, WriteStatus>;
  readonly #log: UpdateLog;
  readonly #copies: OversizedCopies;
  readonly #saver: Saver;
  readonly #life = new AbortController();
  /** The keys whose damage has been reported. */
  readonly #damaged = new Set<string>();
  /** What the document held before is saved too, unless the load shows that the map has it. */
  readonly #hadContent: boolean;
  #destroyed: Promise<void> | undefined;
  #accountError: LarderError | undefined;

  constructor(source: DocumentSource, name: string, doc: Y.Doc) {
    super();
    if (typeof source?.map !== "function" || typeof name !== "string" || !name || typeof doc?.on !== "function") {
      throw new LarderError("InvalidArgument", "LarderProvider takes a namespace, a document's name and a Y.Doc.");
    }
    [this.#source, this.name, this.doc] = [source, name, doc];
    this.#map = source.map(mapName(name));
    const writer = { set: this.#whileOwn(this.#map.set), delete: this.#whileOwn(this.#map.delete) };
    this.#log = createUpdateLog(writer, doc, this);
    this.#copies = createOversizedCopies(writer);
    this.#saver = createSaver({
      doc,
      log: this.#log,
      copies: this.#copies,
      onChange: () => this.#showSaveState(),
      onError: (error) => this.#report(error),
    });
    this.#listen();
    this.#hadContent = doc.store.clients.size > 0;
    this.whenLoaded = this.#load(this.#hadContent ? Y.encodeStateAsUpdateV2(doc) : undefined);
    this.whenSynced = this.whenLoaded.then(
      () =>
        new Promise((resolve, reject) => {
          this.once("sync", () => resolve());
          this.#follow(reject).catch(reject);
        }),
    );
    // An app may use the events alone.
    this.whenLoaded.catch((error: unknown) => this.#fail(error));
    this.whenSynced.catch(() => {});
  }

  /** Writes the unsaved edits now, and resolves once they are on this device. */
  flush(): Promise<void> {
    return this.#flush(false);
  }

  /** Stops syncing. It resolves once the last edits are on this device, from where Larder goes on sending them. */
  destroy(): Promise<void> {
    this.#stop();
    if (!this.#destroyed) {
      this.#destroyed = this.#flush(true);
      this.#destroyed.catch((error: unknown) => this.#report(error));
    }
    return this.#destroyed;
  }

  async #flush(isLast: boolean): Promise<void> {
    if (this.#hadContent) await this.whenLoaded;
    await this.#saver.flush(isLast);
  }

  /** The document belongs to the account that opened it, and must not be written into the next one. */
  #whileOwn<Args extends unknown[]>(
    write: (...args: Args) => Promise<Written<WriteStatus>>,
  ): (...args: Args) => Promise<Written<WriteStatus>> {
    return (...args) => (this.#accountError ? Promise.reject(this.#accountError) : write(...args));
  }

  #listen(): void {
    const { signal } = this.#life;
    const onUpdate = (update: Uint8Array, origin: unknown): void => {
      if (origin !== this) this.#saver.add(update);
    };
    const onDestroy = (): void => void this.destroy();
    const onHide = (): void => void this.#flush(true).catch((error: unknown) => this.#report(error));
    this.doc.on("updateV2", onUpdate);
    this.doc.on("destroy", onDestroy);
    if (typeof document !== "undefined") {
      addEventListener("pagehide", onHide, { signal });
      document.addEventListener("visibilitychange", () => document.hidden && onHide(), { signal });
    }
    const stopAccountWatch = this.#source.onAccountChange?.(() => this.#leaveAccount(this.saveState === "saving"));
    signal.addEventListener("abort", () => {
      this.doc.off("updateV2", onUpdate);
      this.doc.off("destroy", onDestroy);
      // The last write of `destroy` still needs to learn of a change of account.
      queueMicrotask(() => void this.#destroyed?.then(stopAccountWatch, stopAccountWatch));
    });
  }

  #leaveAccount(isReported: boolean): void {
    this.#accountError = new LarderError("SignerNotSet", "The account has changed. Open the document in a new Y.Doc.");
    this.#destroyed ??= Promise.resolve();
    this.#stop();
    if (isReported) this.#report(this.#accountError);
  }

  #stop(): void {
    this.#life.abort();
    this.#saver.stop();
    this.#showConnection(false);
  }

  /** Edits are still saved after a failure to read, since they merge with whatever the map holds. */
  #fail(error: unknown): void {
    if (this.#life.signal.aborted) return;
    this.#saver.start(false);
    this.#showConnection(false);
    this.#report(error);
  }

  async #load(given: Uint8Array | undefined): Promise<void> {
    const entries = await this.#map.entries({ cached: true });
    await this.#receive(entries);
    if (given && (await addsTo(entries, given))) this.#saver.add(given);
    const keys = entries.filter(([key]) => isOversizedKey(key));
    const copies = await Promise.all(keys.map(([key, value]) => this.#copies.read(key, value).catch(() => [])));
    if (this.#life.signal.aborted) return;
    for (const { id, snapshot } of copies.flat()) {
      Y.applyUpdateV2(this.doc, snapshot, this);
      this.#copies.noteApplied(id);
    }
    this.#saver.start(copies.flat().length > 0);
  }

  async #receive(entries: [string, unknown][]): Promise<void> {
    const updates = entries.filter(([key]) => !isOversizedKey(key));
    for (const [key, error] of await this.#log.receive(updates, this.#life.signal)) {
      if (!this.#damaged.has(key)) this.#report(error);
      this.#damaged.add(key);
    }
    this.#saver.noteRemoteChange();
  }

  async #follow(onFailure: (error: unknown) => void): Promise<void> {
    const { signal } = this.#life;
    if (signal.aborted) return;
    const parts: ConnectionParts = {
      source: this.#source,
      mapName: mapName(this.name),
      map: this.#map,
      saver: this.#saver,
      receive: (entries) => this.#receive(entries),
      forget: this.#log.forget,
      setConnected: (isConnected) => this.#showConnection(isConnected),
      fail: (error) => {
        // The map had a key when it was loaded. The app has no other way to learn that the extension's was replaced.
        if ((error as Error).name === "SignerNotSet" && !signal.aborted) this.#leaveAccount(true);
        else this.#fail(error);
        onFailure(error);
      },
    };
    await followMap(parts, signal);
    this.#showConnection(false);
  }

  #showConnection(isConnected: boolean): void {
    const status = isConnected ? "connected" : "disconnected";
    if (status !== this.status) this.emit("status", { status: (this.status = status) });
    if (isConnected === this.synced) return;
    this.synced = isConnected;
    this.emit("sync", isConnected);
    this.emit("synced", isConnected);
  }

  #showSaveState(): void {
    const state = this.#saver.state();
    if (state !== this.saveState) this.emit("save", { state: (this.saveState = state) });
  }

  #report(error: unknown): void {
    if (!this.emit("error", error as Error)) console.error(error);
  }
}
