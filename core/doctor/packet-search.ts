// Finds the largest segment that passes a path, in few tries.

/** Every IPv4 host must accept this much. */
export const SMALLEST_SEGMENT = 536;

/** Whether segments of that size pass. Undefined if the try showed neither. */
export type Try = (segment: number) => Promise<boolean | undefined>;

/** Undefined if a try showed nothing, or if not even the smallest segment passes. The ceiling is the usual answer. */
export async function largestThatPasses(ceiling: number, passes: Try): Promise<number | undefined> {
  const atCeiling = await passes(ceiling);
  if (atCeiling !== false) return atCeiling && ceiling;
  if (ceiling <= SMALLEST_SEGMENT || !(await passes(SMALLEST_SEGMENT))) return undefined;

  let [good, bad] = [SMALLEST_SEGMENT, ceiling];
  while (bad - good > 1) {
    const middle = Math.floor((good + bad) / 2);
    const result = await passes(middle);
    if (result === undefined) return undefined;
    if (result) good = middle;
    else bad = middle;
  }
  return good;
}
