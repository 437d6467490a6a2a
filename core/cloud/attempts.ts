// When AWS refuses an update, Pulumi stores it as made, and a program cannot read Pulumi's state. So a cache keeps two
// records in AWS: what it is about to ask for, and what AWS has accepted. A difference between them is a failed update.

/** Written before a change. By subject: the attempt's number, and every request since the last that was accepted. */
export type AskedRecord = Partial<Record<string, [attempt: number, ...requests: string[]]>>;

/** Written after a change. By subject: the attempt that succeeded, and its request. */
export type AcceptedRecord = Partial<Record<string, [attempt: number, request: string]>>;

export interface Records {
  asked: AskedRecord;
  accepted: AcceptedRecord;
}

/** Stands for the earlier requests when the records cannot be read. */
export const UNKNOWN_REQUEST = "?";

/** This update's request for one subject: a user's passwords, or the engine. */
export interface Attempt {
  subject: string;
  request: string;
  /** It goes up with each update, until one is accepted. */
  number: number;
  /** The last request that AWS is known to have accepted. */
  accepted?: string;
  /** Later requests. AWS may have applied any of them, and Pulumi's state may hold any of them. */
  unconfirmed: string[];
  /** What to write in the AskedRecord. */
  entry: AskedRecord[string];
}

export function attemptAt(records: Records | undefined, subject: string, request: string): Attempt {
  if (!records) {
    const unconfirmed = [UNKNOWN_REQUEST];
    return { subject, request, number: 0, unconfirmed, entry: [0, ...unconfirmed, request] };
  }
  const lastEntry = records.asked[subject];
  const [askedNumber, ...requests] = lastEntry ?? [];
  const [acceptedNumber, accepted] = records.accepted[subject] ?? [];
  const unconfirmed = askedNumber === acceptedNumber ? [] : requests;
  const known = { subject, request, accepted, unconfirmed };
  if (unconfirmed.length === 0 && accepted === request)
    return { ...known, number: acceptedNumber ?? 0, entry: lastEntry };

  const number = Math.max(askedNumber ?? 0, acceptedNumber ?? 0) + 1;
  return { ...known, number, entry: [number, ...new Set([...unconfirmed, request])] };
}

const sortedJson = (entries: [string, unknown][]): string =>
  JSON.stringify(Object.fromEntries(entries.sort(([a], [b]) => a.localeCompare(b, "en"))));

export const writeAsked = (attempts: Attempt[]): string =>
  sortedJson(attempts.map(({ subject, entry }) => [subject, entry]));

export const writeAccepted = (attempts: Attempt[]): string =>
  sortedJson(attempts.map(({ subject, number, request }) => [subject, [number, request]]));
