// For checks that build on each other, where a fresh start for each would cost a `pulumi up` or a new lab.
import { format } from "node:util";

const MS_PER_STEP = 600_000;
/** Jest needs a limit before the steps are known. Each step has its own. */
const NO_LIMIT = 2 ** 31 - 1;

type Work = () => unknown;

async function withinLimit(work: Work) {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`It took more than ${MS_PER_STEP / 1000} s.`)), MS_PER_STEP);
  });
  try {
    await Promise.race([work(), late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Runs steps in order. The first that fails ends the run, and the error names it. */
export async function runSteps(steps: { name: string; work: Work }[]) {
  for (const [index, { name, work }] of steps.entries()) {
    try {
      await withinLimit(work);
    } catch (cause) {
      throw new Error(`Step ${index + 1} of ${steps.length} failed: ${name}`, { cause });
    }
  }
}

/**
 * Declares one test, and gives the function that adds its steps. Each step starts where the last one ended, so Jest
 * can neither pick one alone nor go on after one has failed.
 */
export function scenario(title: string) {
  const steps: { name: string; work: Work }[] = [];
  const groups: string[] = [];
  test(title, () => runSteps(steps), NO_LIMIT);

  const step = (name: string, work: Work) => void steps.push({ name: [...groups, name].join(" > "), work });
  /** As `test.each`, for a name that has a placeholder for every argument. */
  step.each = (cases: unknown[]) => (name: string, work: (...args: any[]) => unknown) => {
    for (const args of cases.map((each) => [each].flat())) step(format(name, ...args), () => work(...args));
  };
  /** Puts a heading before the names of the steps that `declare` adds. */
  step.group = (name: string, declare: () => void) => {
    groups.push(name);
    declare();
    groups.pop();
  };
  return step;
}
