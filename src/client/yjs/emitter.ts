type Listener = (...args: never[]) => void;

/** The `on`, `once` and `off` that Yjs providers have in common. */
export class Emitter<Events extends { [Name in keyof Events]: Listener }> {
  readonly #listeners = new Map<keyof Events, Map<Listener, { isOnce: boolean }>>();

  #add(name: keyof Events, listener: Listener, isOnce: boolean): void {
    if (!this.#listeners.has(name)) this.#listeners.set(name, new Map());
    this.#listeners.get(name)!.set(listener, { isOnce });
  }

  on<Name extends keyof Events>(name: Name, listener: Events[Name]): void {
    this.#add(name, listener, false);
  }

  once<Name extends keyof Events>(name: Name, listener: Events[Name]): void {
    this.#add(name, listener, true);
  }

  off<Name extends keyof Events>(name: Name, listener: Events[Name]): void {
    this.#listeners.get(name)?.delete(listener);
  }

  /** Returns whether anybody listened. A listener that throws does not interrupt the provider's work. */
  protected emit<Name extends keyof Events>(name: Name, ...args: Parameters<Events[Name]>): boolean {
    const listeners = Array.from(this.#listeners.get(name) ?? []);
    for (const [listener, { isOnce }] of listeners) {
      if (isOnce) this.#listeners.get(name)!.delete(listener);
      try {
        listener(...args);
      } catch (error) {
        console.error(error);
      }
    }
    return listeners.length > 0;
  }
}
