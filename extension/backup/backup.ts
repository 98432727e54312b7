/** The encrypted backup, which holds everything that relays cannot give back. */
export { createBackup } from "./create-backup.ts";
export { restoreBackup } from "./restore-backup.ts";
export { isSealedFile as isBackup } from "./sealed-file.ts";
