/**
 * Validates a call's filters. Very large ones are validated a field at a time, so that they do not block other pages.
 */
import { LIMITS } from "../../shared/limits.ts";
import type { Platform } from "../platform/contract.ts";
import { createTimeSlice } from "../platform/time-slice.ts";
import { parseFilter, parseFilters, type ParsedFilter } from "../protocol/filter.ts";

const isObject = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function valuesIn(filters: unknown[]): number {
  let values = 0;
  for (const filter of filters.filter(isObject)) {
    for (const field of Object.values(filter)) values += Array.isArray(field) ? field.length + 1 : 1;
  }
  return values;
}

async function parseSlowly(filters: unknown[], platform: Platform): Promise<ParsedFilter[]> {
  const timeSlice = createTimeSlice(platform);
  const parsed = parseFilters(filters.map((filter) => (isObject(filter) ? {} : filter)));
  for (const [i, filter] of filters.entries()) {
    for (const [field, value] of Object.entries(filter as object)) {
      Object.assign(parsed[i]!, parseFilter({ [field]: value as unknown }));
      await timeSlice();
    }
  }
  return parsed;
}

/** Most invalid filters throw at once, so they never cause a permission prompt. */
export function checkFilters(input: unknown, platform: Platform): () => ParsedFilter[] | Promise<ParsedFilter[]> {
  const filters: unknown[] = Array.isArray(input) ? input : [input];
  if (filters.length <= LIMITS.filters && valuesIn(filters) > LIMITS.listValues) {
    return () => parseSlowly(filters, platform);
  }
  const parsed = parseFilters(filters);
  return () => parsed;
}
