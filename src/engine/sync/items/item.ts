export * from "./record.ts";
export { isNews } from "./history.ts";
