// What a node needs before K3s restarts.
import type { Rule } from "./rule";

/** A crash loop on a node that we manage may come from a damaged file of ours, which the run will fix. */
const running: Rule = ({ facts, k3s }) =>
  k3s.state !== "active" &&
  !(facts.dropIn !== undefined && k3s.state === "activating") && {
    code: "k3s-not-running",
    found: `${k3s.unit} is ${k3s.state}, not active`,
    fix: "Get K3s running first, or leave the node out with rollout.limit.",
  };

const readable: Rule = ({ k3s }) =>
  k3s.settings.broken.map((place) => ({
    code: "broken-config",
    found: `${place} is not valid YAML, so K3s would not start again`,
    fix: "Fix the file.",
  }));

const etcd: Rule = ({ facts }) => {
  const members = facts.members?.filter((member) => member.etcd) ?? [];
  const down = members.filter((member) => !member.ready).map((member) => member.name);
  if (members.length < 2 || down.length === 0) return undefined;
  const who = down.length > 1 ? `members ${down.join(", ")} are` : `member ${down[0]} is`;
  const count = `${members.length - down.length} of ${members.length}`;
  return {
    code: "etcd-short",
    found: `etcd ${who} not Ready (${count} are), so a restart could lose quorum`,
    fix: "Bring that server back, or remove it from the cluster.",
  };
};

const quorumKnown: Rule = ({ facts, k3s }) =>
  k3s.state === "active" &&
  k3s.role === "server" &&
  !facts.members && {
    code: "members-unknown",
    found: "the server cannot list the cluster's nodes, so a restart could lose etcd's quorum",
    fix: "Get `k3s kubectl get nodes` to work on it.",
  };

const reachesServer: Rule = ({ k3s }) =>
  k3s.state === "active" &&
  k3s.reachesServer === false && {
    code: "server-unreachable",
    found: "the agent cannot reach a server, so K3s would not come back from a restart",
    fix: "Fix its connection to a server's API, on port 6443.",
  };

const stoppable: Rule = ({ k3s }) =>
  k3s.outlivesUnit && {
    code: "outlives-unit",
    found: `a restart of ${k3s.unit} would end only its wrapper, and leave K3s running`,
    fix: "Put `exec` before k3s in the wrapper, then end K3s and start the unit.",
  };

export function restartRules(mayRestart: boolean, changesFlannel: boolean): Rule[] {
  const beforeRestart = changesFlannel ? [etcd, quorumKnown, reachesServer, stoppable] : [etcd];
  return [running, readable, ...(mayRestart ? beforeRestart : [])];
}
