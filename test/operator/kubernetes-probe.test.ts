// Watching a probe, against a server on loopback that replays recorded statuses.
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { stringify } from "yaml";
import { ProbeJob } from "../../operator/kubernetes/probe";
import recorded from "../fixtures/probe-statuses.json";

/** Each look at the Job's pod shows the next status, and the last one stays. */
async function watch(statuses, { patienceSeconds = 0, forbidden = /^$/ } = {}) {
  const seen = { writes: [], blocked: [], unreadable: [] };
  const controller = new AbortController();
  let status;
  const answerTo = (url) => {
    if (url.includes("controller-uid")) {
      status = statuses.shift() ?? status;
      return { items: status.pod ? [status.pod] : [] };
    }
    if (url.includes("/events?")) return { items: status.events };
    if (url.includes("/pods?")) return { items: status.otherProbes };
    return { metadata: { uid: "job-uid", name: "ghost" } };
  };
  const server = createServer(async (request, reply) => {
    const line = `${request.method} ${request.url} ${await text(request)}`.trim();
    if (forbidden.test(line)) return reply.writeHead(403).end();
    if (request.method !== "GET") seen.writes.push(line);
    reply.end(JSON.stringify(answerTo(request.url)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const kubeconfig = stringify({
    "current-context": "c",
    contexts: [{ name: "c", context: { cluster: "c", user: "u" } }],
    clusters: [{ name: "c", cluster: { server: `http://127.0.0.1:${server.address().port}` } }],
    users: [{ name: "u", user: { token: "token" } }],
  });
  const listener = {
    blocked: async ({ code }, notStopped) => void seen.blocked.push({ code, notStopped }),
    unreadable: async (reason) => {
      seen.unreadable.push(reason);
      controller.abort();
    },
  };
  const job = new ProbeJob(kubeconfig, { namespace: "shop", name: "probe" });
  await job.watch(controller.signal, listener, { pollSeconds: 0, patienceSeconds });
  server.close();
  server.closeAllConnections();
  return seen;
}

const STOP =
  'PATCH /apis/batch/v1/namespaces/shop/jobs/probe {"metadata":{"uid":"job-uid"},"spec":{"activeDeadlineSeconds":1}}';

test("a Job that cannot get a pod is stopped, and reported once", async () => {
  expect(await watch([{ events: [] }, recorded.quota])).toEqual({
    writes: [STOP],
    blocked: [{ code: "create" }],
    unreadable: [],
  });
});

test("a pod on a node that is down is deleted too, or the Job would never fail", async () => {
  const { writes } = await watch([recorded.nodedown]);
  const pod = `/api/v1/namespaces/shop/pods/${recorded.nodedown.pod.metadata.name}`;
  expect(writes).toEqual([STOP, `DELETE ${pod}?gracePeriodSeconds=0`]);
});

test("an obstacle that passes in time stops nothing", async () => {
  const statuses = [recorded.quota, recorded.sandbox, recorded.image, recorded.healthy];
  expect(await watch(statuses, { patienceSeconds: 3600 })).toEqual({
    writes: [],
    blocked: [],
    unreadable: [],
  });
});

test("a user who may not patch the Job still gets the reason", async () => {
  const { blocked } = await watch([recorded.image], { forbidden: /^PATCH/ });
  expect(blocked).toEqual([{ code: "image", notStopped: expect.stringContaining("lacks permission") }]);
});

test("events that cannot be read are reported as unknown, and stop nothing", async () => {
  expect(await watch([recorded.quota], { forbidden: /events/ })).toEqual({
    writes: [],
    blocked: [],
    unreadable: [expect.stringContaining("lacks permission")],
  });
});
