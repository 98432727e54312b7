/** @jsxImportSource react */
import { useState, useSyncExternalStore, type ReactNode } from "react";
import { currentUser, db, hasExtension, syncsInExtension, users, type User } from "./open-store.ts";

export const useUser = (): User | undefined => useSyncExternalStore(db.onAccountChange, currentUser);

export function AccountPanel(): ReactNode {
  const user = useUser();
  const [error, setError] = useState<Error>();
  const attempt = (change: () => Promise<void>) => (): void => {
    setError(undefined);
    change().catch(setError);
  };

  if (syncsInExtension) {
    return (
      <section>
        <h2 id="account">Syncing with the extension's key</h2>
        <p className="hint">
          The extension holds the key and the relays. <a href="/">Use this site's accounts instead</a>
        </p>
      </section>
    );
  }
  return (
    <section>
      <h2 id="account">{user ? `Logged in as ${user.name}` : "Guest"}</h2>
      <p className="hint">
        {user
          ? "After you log out, nobody here sees your setting or your drafts."
          : "Your setting and drafts stay on this device until you log in."}{" "}
        {hasExtension && <a href="?sync=extension">Sync with the extension's key instead</a>}
      </p>
      <div className="row">
        {users
          .filter((other) => other !== user)
          .map(({ name, signer }) => (
            <button key={name} onClick={attempt(() => db.setSigner(signer, { adopt: !user }))}>
              {user ? "Switch to" : "Log in as"} {name}
            </button>
          ))}
        {user && <button onClick={attempt(() => db.logout())}>Log out</button>}
        {user && <button onClick={attempt(() => db.logout({ wipe: true }))}>Log out and erase</button>}
      </div>
      {error?.name === "UnsentWrites" ? (
        <div className="row" role="alert">
          <p>A draft or a change exists only on this device, and erasing would lose it.</p>
          <button onClick={attempt(() => db.logout({ wipe: true, force: true }))}>Erase anyway</button>
        </div>
      ) : (
        error && <p role="alert">{error.message}</p>
      )}
    </section>
  );
}
