// The three GitHub workflows. No text of a pull request reaches a shell: a step gets its values from its environment.
import { stringify } from "yaml";
import type { CiStack } from "./stacks";

export const WORKFLOW_FILES = {
  preview: ".github/workflows/k3s-tailnet-preview.yml",
  apply: ".github/workflows/k3s-tailnet-apply.yml",
  check: ".github/workflows/k3s-tailnet-check.yml",
};
export const SSH_FOLDER = ".github/k3s-tailnet-ssh";
export const CI_TAG = "tag:ci";
const PACKAGE = "node_modules/k3s-tailnet";

interface Settings {
  stacks: CiStack[];
  /** The project's folder in the repository, or nothing if it is the top. */
  folder: string;
  branch: string;
}

type Step = Record<string, unknown>;
type Need = (stack: CiStack) => boolean;

const expression = (text: string): string => `\${{ ${text} }}`;
const secret = (name: string): string => expression(`secrets.${name}`);
const secrets = (...names: string[]): object => Object.fromEntries(names.map((name) => [name, secret(name)]));
const STACK = expression("matrix.stack");

export const hasMachines: Need = ({ machines }) => machines.length > 0;
export const usesTailnet: Need = (stack) => hasMachines(stack) || stack.usesKubernetesApi;

/** A step that runs only for the stacks that need it. */
function stepFor(stacks: CiStack[], need: Need, step: Step): Step[] {
  const names = stacks.filter(need).map(({ name }) => name);
  if (names.length === 0) return [];
  if (names.length === stacks.length) return [step];
  return [{ ...step, if: `contains(fromJSON('${JSON.stringify(names)}'), matrix.stack)` }];
}

function job({ stacks, folder }: Settings, more: object, steps: Step[]): object {
  return {
    "runs-on": "ubuntu-latest",
    environment: STACK,
    strategy: { "fail-fast": false, matrix: { stack: stacks.map(({ name }) => name) } },
    ...more,
    env: { STACK },
    defaults: { run: { shell: "bash", ...(folder ? { "working-directory": folder } : {}) } },
    steps,
  };
}

function setUp({ stacks }: Settings): Step[] {
  const keyFiles = [...new Set(stacks.flatMap((stack) => stack.keyFiles))].join("\n");
  return [
    { uses: "actions/checkout@v4", with: { "persist-credentials": false } },
    { uses: "actions/setup-node@v4", with: { "node-version": 22 } },
    { name: "Install", run: "npm ci" },
    ...stepFor(stacks, usesTailnet, {
      uses: "tailscale/github-action@v4",
      with: {
        "oauth-client-id": secret("CI_TAILSCALE_CLIENT_ID"),
        "oauth-secret": secret("CI_TAILSCALE_CLIENT_SECRET"),
        tags: CI_TAG,
      },
    }),
    ...stepFor(stacks, hasMachines, {
      name: "Set up SSH",
      env: { ...secrets("SSH_PRIVATE_KEY"), ...(keyFiles ? { KEY_FILES: keyFiles } : {}) },
      run: `sh ${PACKAGE}/operator/ci-ssh.sh "$GITHUB_WORKSPACE/${SSH_FOLDER}"`,
    }),
  ];
}

function setUpPulumi({ stacks }: Settings): Step[] {
  return [
    { uses: "pulumi/actions@v6" },
    ...stepFor(stacks, ({ usesAws }) => usesAws, {
      uses: "aws-actions/configure-aws-credentials@v4",
      with: {
        "role-to-assume": expression("vars.AWS_ROLE_ARN"),
        "aws-region": expression("vars.AWS_REGION"),
      },
    }),
  ];
}

function pulumiEnvironment({ stacks }: Settings): object {
  const tailscale = secrets("TAILSCALE_OAUTH_CLIENT_ID", "TAILSCALE_OAUTH_CLIENT_SECRET");
  return {
    PULUMI_BACKEND_URL: expression("vars.PULUMI_BACKEND_URL"),
    ...secrets("PULUMI_ACCESS_TOKEN", "PULUMI_CONFIG_PASSPHRASE"),
    ...(stacks.some(({ usesTailscaleApi }) => usesTailscaleApi) ? tailscale : {}),
  };
}

/** AWS trusts GitHub's own token for the job. */
function permissions({ stacks }: Settings): object {
  return { contents: "read", ...(stacks.some(({ usesAws }) => usesAws) ? { "id-token": "write" } : {}) };
}

function preview(settings: Settings): object {
  const number = expression("github.event.pull_request.number");
  const own = {
    if: "github.event.pull_request.head.repo.full_name == github.repository",
    concurrency: { group: `k3s-tailnet-preview-${STACK}-${number}`, "cancel-in-progress": true },
    permissions: { ...permissions(settings), "pull-requests": "write" },
  };
  const steps = [
    ...setUp(settings),
    ...setUpPulumi(settings),
    {
      name: "Preview",
      env: pulumiEnvironment(settings),
      run: 'pulumi preview --json --stack "$STACK" | npx --no k3s-tailnet diff --fail-on data-loss >"$RUNNER_TEMP/comment.md"',
    },
    {
      name: "Comment",
      if: expression("!cancelled()"),
      env: { ...secrets("GITHUB_TOKEN"), PULL_REQUEST: number },
      run: `node ${PACKAGE}/dist/cli/github-comment.js "$RUNNER_TEMP/comment.md"`,
    },
  ];
  return { on: "pull_request", jobs: { preview: job(settings, own, steps) } };
}

function apply(settings: Settings): object {
  const { stacks, branch } = settings;
  // A failure must not cancel an update that is under way, so each stack is a job that waits for the one before.
  const idOf = (index: number): string => `apply-${stacks[index]?.name.replaceAll(".", "_")}`;
  const jobs = stacks.map((stack, index) => {
    const alone = { ...settings, stacks: [stack] };
    const own = {
      ...(index > 0 ? { needs: idOf(index - 1) } : {}),
      concurrency: { group: `k3s-tailnet-apply-${stack.name}`, "cancel-in-progress": false },
      permissions: permissions(alone),
    };
    const update = { name: "Apply", env: pulumiEnvironment(alone), run: 'pulumi up --yes --stack "$STACK"' };
    return [idOf(index), job(alone, own, [...setUp(alone), ...setUpPulumi(alone), update])] as const;
  });
  return { on: { push: { branches: [branch] } }, jobs: Object.fromEntries(jobs) };
}

function check(all: Settings): object {
  const settings = { ...all, stacks: all.stacks.filter(hasMachines) };
  const command = 'npx --no k3s-tailnet check --stack "$STACK"';
  const step = settings.stacks.some(({ needsSudoPassword }) => needsSudoPassword)
    ? { env: secrets("SUDO_PASSWORD"), run: `${command} --become-password-file <(printenv SUDO_PASSWORD)` }
    : { run: command };
  const steps = [...setUp(settings), { name: "Check", ...step }];
  return {
    on: { schedule: [{ cron: "17 * * * *" }], workflow_dispatch: {} },
    jobs: { check: job(settings, { permissions: { contents: "read" } }, steps) },
  };
}

function text(name: string, purpose: string, workflow: object): string {
  const whole = { name: `k3s-tailnet ${name}`, permissions: {}, ...workflow };
  return `# ${purpose}\n${stringify(whole, { lineWidth: 0, aliasDuplicateObjects: false })}`;
}

export function workflows(settings: Settings): Record<string, string> {
  const files = {
    [WORKFLOW_FILES.preview]: text(
      "preview",
      "Keeps one comment for each stack on a pull request. It runs the pull request's code, so forks get no run.",
      preview(settings),
    ),
    [WORKFLOW_FILES.apply]: text(
      "apply",
      "Applies each stack after a merge, one after another.",
      apply(settings),
    ),
  };
  if (!settings.stacks.some(hasMachines)) return files;
  const purpose = "Runs every hour, and fails if a node has drifted or cannot be reached.";
  return { ...files, [WORKFLOW_FILES.check]: text("check", purpose, check(settings)) };
}
