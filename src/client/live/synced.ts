/**
 * What `liveValue` and `liveMap` share: the entries that the provider last gave, with this page's unfinished writes
 * shown over them. A value is handled as a map with one key.
 */
import type { SyncApi, SyncStatus, WriteStatus } from "../../shared/api.ts";
import { readStream } from "../changes.ts";
import { TRANSIENT } from "./shared-streams.ts";
import { createStore, oncePerFrame, type AccountSource, type LiveStore } from "./store.ts";

export type Entries = Map<string, unknown>;
export type Edit = (entries: Entries) => unknown;

export interface SyncState {
  loading: boolean;
  /** No relay has accepted the latest write yet. It is read from the publish queue, so it holds after a reload. */
  pending: boolean;
  error: Error | undefined;
}

/** How one category or map is read. */
export interface Subject<Item, View> {
  /** The entries, and whether no relay answered. */
  read(options: { cached?: boolean }): Promise<[entries: [string, unknown][], stale?: boolean]>;
  watch(): AsyncGenerator<Item, void>;
  /** Only a value's change has `stale`. It is the whole value, so nothing is left to load. */
  change(item: Item): { key: string; value?: unknown; deleted?: boolean; stale?: boolean };
  /** Undefined on Larder 1.1.0, which counts unsent writes only for the whole namespace. */
  pending(status: SyncStatus): boolean | undefined;
  view(entries: Entries, stale: boolean): View;
}

export interface SyncedStore<View> extends LiveStore<View & SyncState> {
  /** Shows the edit at once. If `send` fails, it resolves to false, the edit is taken back and `error` says why. */
  write: (edit: Edit, send: () => Promise<{ status: string }>) => Promise<boolean>;
  refresh: () => void;
}

/** Whether calling again could open a prompt that the user has just refused. The extension's lock opens none. */
const isRefusal = (source: AccountSource, error: Error): boolean =>
  /(Signing|cryption)Failed/.test(error.name) || (/SignerLocked/.test(error.name) && !!source.onAccountChange);

export function createSynced<Item, View>(
  source: SyncApi<WriteStatus> & AccountSource,
  subject: Subject<Item, View>,
): SyncedStore<View> {
  type State = View & SyncState;
  const none: Entries = new Map();
  const initial: State = { ...subject.view(none, false), loading: true, pending: false, error: undefined };
  let shown = none;
  let running: Pick<SyncedStore<View>, "write" | "refresh"> | undefined;

  const store = createStore(source, initial, (update) => {
    let loading = store.get().loading;
    if (loading) shown = none;
    let confirmed = new Map(shown);
    const unfinished = new Set<Edit>();
    /** What has happened since the read under way began, which its older answer must not undo. */
    let sinceRead: Edit[] | undefined;
    /** Set when another read is due after that one: true if the relays are to be asked. */
    let nextRead: boolean | undefined;
    let lastWrite: Promise<unknown> | undefined;
    /** Counts the finished writes. It is at least 1 once the provider has given a status. */
    let answers = 0;
    let isUnsent = true;
    let isStale = false;
    let isRefused = false;
    let readError: Error | undefined;
    let writeError: Error | undefined;
    /** The signer has refused something that an unsent write needs, although the write itself succeeded. */
    let sendError: Error | undefined;
    let stopWatch: (() => void) | undefined;

    function show(): void {
      if (running !== self) return;
      const next = new Map(confirmed);
      for (const edit of unfinished) edit(next);
      if (next.size !== shown.size || [...next].some(([key, value]) => shown.get(key) !== value)) shown = next;
      update({
        ...subject.view(shown, isStale),
        loading,
        pending: unfinished.size > 0 || (isUnsent && answers > 0),
        error: writeError ?? readError ?? sendError,
      } as State);
    }

    function confirm(edit: Edit): void {
      edit(confirmed);
      sinceRead?.push(edit);
    }

    /** An equal value that is held already keeps its identity. */
    const settled = (key: string, value: unknown): unknown =>
      JSON.stringify(confirmed.get(key)) === JSON.stringify(value) ? confirmed.get(key) : value;

    function fail(error: Error): void {
      isRefused ||= isRefusal(source, error);
      // The extension's key was replaced, or the site's access revoked: the data is no longer this user's to see.
      if (/SignerNotSet|PermissionDenied/.test(error.name) && !stopWatch) confirm((entries) => entries.clear());
      if (`${error}` !== `${readError}`) readError = error;
      loading = false;
      show();
    }

    /** New data is shown only with its status, so that an unsent write never looks synced. */
    async function showWithStatus(): Promise<void> {
      const asked = answers;
      if (running !== self || isRefused) return show();
      try {
        const status = await source.getStatus();
        if (asked === answers) isUnsent = subject.pending(status) ?? (isUnsent && status.pending > 0);
        answers ||= 1;
        const problem = isUnsent && status.problems?.find((other) => isRefusal(source, other));
        sendError = problem ? (sendError ?? Object.assign(new Error(), problem)) : undefined;
        if (status.ready && /Signer/.test(`${writeError?.name}`)) writeError = undefined;
      } catch (error) {
        isRefused ||= isRefusal(source, error as Error);
      }
      show();
    }

    const showSoon = oncePerFrame(showWithStatus);

    async function read(asksRelays: boolean): Promise<void> {
      nextRead ||= asksRelays;
      while (nextRead !== undefined && !sinceRead && running === self && !isRefused) {
        const cached = !nextRead;
        const edits: Edit[] = (sinceRead = []);
        nextRead = undefined;
        try {
          const [entries, stale] = await subject.read({ cached });
          confirmed = new Map(entries.map(([key, value]) => [key, settled(key, value)]));
          for (const edit of edits) edit(confirmed);
          // An empty local copy goes on loading: an app would take it for "no value", and write its default.
          loading &&= cached && confirmed.size === 0;
          if (!cached) isStale = !!stale;
          if (stopWatch && !cached) readError = undefined;
          await showWithStatus();
        } catch (error) {
          fail(error as Error);
        }
        sinceRead = undefined;
      }
    }

    function watch(): () => void {
      return readStream(
        subject.watch(),
        (item) => {
          const change = subject.change(item);
          confirm((entries) =>
            change.deleted ? entries.delete(change.key) : entries.set(change.key, settled(change.key, change.value)),
          );
          if (change.stale !== undefined) {
            isStale = change.stale;
            loading = false;
            readError = undefined;
          }
          showSoon();
        },
        (error) => {
          stopWatch = undefined;
          if (error) fail(error);
        },
      );
    }

    function refresh(): void {
      isRefused = false;
      stopWatch ??= watch();
      if (loading) void read(false);
      void read(true);
    }

    function recheck(): void {
      if (isRefused) return;
      // Calls of a site that was never allowed open no second window. One whose access was revoked would be asked about
      // again, so it waits until the user is back in the page.
      const mayPass =
        readError?.name === "PermissionDenied"
          ? !answers || globalThis.document?.hasFocus()
          : TRANSIENT.test(`${readError?.name}`);
      if (!sinceRead && (readError ? mayPass : isStale || !stopWatch)) refresh();
      else if ((isUnsent && !readError) || /Signer/.test(`${writeError?.name}`)) void showWithStatus();
    }

    const self: typeof running = {
      refresh,
      write(edit, send) {
        unfinished.add(edit);
        writeError = undefined;
        // Writes finish in the order in which they were made, so that an earlier one never shows over a later one.
        const finished = Promise.all([send().catch((error: Error) => error), lastWrite]).then(([result]) => {
          const isDone = "status" in result;
          unfinished.delete(edit);
          if (isDone) {
            confirm(edit);
            isUnsent = result.status === "pending";
            answers++;
            // Another device's write may have come between, and the provider knows which one won.
            if (isRefused && running === self) refresh();
            else void read(false);
          } else {
            writeError = result;
            isRefused ||= isRefusal(source, result);
          }
          show();
          return isDone;
        });
        lastWrite = finished;
        show();
        return finished;
      },
    };

    running = self;
    refresh();
    /** The provider announces neither a delivery nor the end of a fault, so a store looks again while it expects one. */
    const RECHECK_MS = 2000;
    const timer = setInterval(recheck, RECHECK_MS);
    return () => {
      running = undefined;
      clearInterval(timer);
      stopWatch?.();
      // Nothing would tell an idle store that the extension's key has changed.
      if (!source.onAccountChange) update(initial);
    };
  });

  return {
    ...store,
    refresh: () => running?.refresh(),
    write: (edit, send) =>
      running?.write(edit, send) ??
      send().then(
        () => true,
        () => false,
      ),
  };
}
