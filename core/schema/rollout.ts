import { z } from "zod";
import { show } from "../helpers/problems";
import { PodPolicy, RestartPolicy, Risk, RolloutMode, WorkloadKind } from "../nodes/rollout";
import {
  type Broken,
  flag,
  kubernetesName,
  listOf,
  nodeName,
  oneOf,
  rule,
  section,
  text,
  whole,
} from "./fields";

const COUNT_OR_PERCENTAGE = 'Use a count of 1 or more, or a percentage from "1%" to "100%".';

export const rolloutSchema = section({
  mode: oneOf(RolloutMode).optional(),
  restart: oneOf(RestartPolicy).optional(),
  maxUnavailable: z
    .union(
      [
        z.int(COUNT_OR_PERCENTAGE).min(1, COUNT_OR_PERCENTAGE),
        text(/^([1-9]\d*|([1-9]\d?|100)%)$/, COUNT_OR_PERCENTAGE),
      ],
      COUNT_OR_PERCENTAGE,
    )
    .optional(),
  pods: oneOf(PodPolicy).optional(),
  workloads: listOf(
    section({ kind: oneOf(WorkloadKind), namespace: kubernetesName, name: kubernetesName }),
  ).optional(),
  limit: listOf(text(/^[!&]?[^!&]/, "Use a node's name, a role or a group.")).optional(),
  forget: listOf(nodeName).optional(),
  detectDrift: flag.optional(),
  resetConnections: flag.optional(),
  acceptRisks: listOf(oneOf(Risk)).optional(),
  timeoutSeconds: whole(1, 3600).optional(),
  settleSeconds: whole(0, 600).optional(),
}).check(
  rule(
    ({ pods, workloads = [] }): Broken[] => {
      if ((pods === PodPolicy.Restart) === workloads.length > 0) return [];
      return pods === PodPolicy.Restart
        ? [
            {
              path: ["workloads"],
              found: 'is empty, but pods is "restart"',
              fix: "List each workload's kind, namespace and name.",
            },
          ]
        : [
            {
              path: ["pods"],
              found: `is ${show(pods ?? "resize")}, so workloads would be ignored`,
              fix: "Set it to restart, or remove workloads.",
            },
          ];
    },
    ["pods", "workloads"],
  ),
  rule(
    ({ mode, restart }): Broken[] => {
      if (mode !== RolloutMode.RestoreFlannel || restart !== RestartPolicy.Never) return [];
      const found = 'is "never", but mode is "restore-flannel", which has to change the running Flannel';
      return [{ path: ["restart"], found, fix: "Use live, which restarts nothing, or rolling." }];
    },
    ["mode", "restart"],
  ),
);
