// Lets a test make AWS refuse one call.
import * as fs from "node:fs";
import type { Lab } from "../lab";

const FILE = "aws/refusal";

export interface Refusal {
  /** A pattern for the call's name, such as "ModifyUser". */
  call: string;
  /** How many such calls succeed first. */
  after?: number;
  error?: string;
}

export const refuseOnce = (lab: Lab, refusal: Refusal) => void lab.write(FILE, JSON.stringify(refusal));

/** Takes back a refusal that no call has met, and says whether there was one. */
export function cancelRefusal(lab: Lab) {
  const waiting = fs.existsSync(lab.file(FILE));
  fs.rmSync(lab.file(FILE), { force: true });
  return waiting;
}

/** Throws if this is the call to refuse. */
export function makeCall(lab: Lab, name: string) {
  if (!fs.existsSync(lab.file(FILE))) return;
  const refusal: Refusal = JSON.parse(lab.read(FILE));
  const { call, after = 0, error = "ServiceUnavailable: the test refused this call" } = refusal;
  if (!new RegExp(`^(${call})$`).test(name)) return;
  if (after > 0) return refuseOnce(lab, { ...refusal, after: after - 1 });
  cancelRefusal(lab);
  throw new Error(`operation error: ${name}, ${error}`);
}
