export { latestFirst, secondOf, type WriteTime } from "../order/clock.ts";
