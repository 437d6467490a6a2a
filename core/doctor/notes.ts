// What is worth knowing beside a verdict.
import { BLACK_HOLE } from "../causes/black-hole";
import { someOf } from "../helpers/text";
import { describeHung } from "../steps/hung-connections";
import type { Evidence, Probe, Verdict } from "./model";
import { HEALTHY } from "./verdict";

export function notesOn(
  { facts, node, pod, blockedPods = [], names }: Evidence,
  { code }: Verdict,
): string[] {
  const probes = pod ? [node, pod] : [node];
  const notes = probes.flatMap((probe) => [
    ...loginNotes(probe),
    ...(code === HEALTHY.code ? proofNotes(probe) : []),
  ]);
  const hung = code === BLACK_HOLE ? describeHung(facts) : [];
  if (hung.length > 0) notes.push(`These open connections hang at a large reply too: ${someOf(hung)}.`);
  if (pod?.tcp === "connected" && blockedPods.length > 0)
    notes.push(`${pod.pod} connects, but ${someOf(blockedPods)} cannot. A NetworkPolicy has that effect.`);
  const [forNode = [], forPod = []] = [names?.node.addresses, names?.pod?.addresses];
  if (forNode.length > 0 && forPod.length > 0 && !forPod.some((address) => forNode.includes(address)))
    notes.push(
      `The name gives ${someOf(forPod)} in the pod, which was tested, and ${someOf(forNode)} on the node.`,
    );
  return [...new Set(notes)];
}

function loginNotes({ tls, tlsError, login, loginError }: Probe): string[] {
  const notes: string[] = [];
  if (tls === "untrusted")
    notes.push(
      `The certificate arrived, but is not trusted here (${tlsError}). Use its name, and --ca-file.`,
    );
  if (login === "withheld") notes.push("The password was not sent to a server that is not trusted.");
  if (login === "failed") notes.push(`The login failed (${loginError}), so the test went on without one.`);
  return notes;
}

/** What went wrong on a path that is proven all the same. */
function proofNotes({ tls, tlsError, small, large }: Probe): string[] {
  const proof = "The TLS handshake proves the path";
  if (tls === "failed") return [`${proof}, though it ended in ${tlsError}.`];
  if (small === "denied") return [`${proof}. The cache wants a password, and none was given.`];
  if (small === "hang" || large === "hang") return [`${proof}. A request got no answer in time.`];
  return small && small !== "ok" ? [`${proof}. A request got no proper answer.`] : [];
}
