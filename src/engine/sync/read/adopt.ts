export { mergeVersion as adopt, type Arrival } from "../merge/merge-version.ts";
