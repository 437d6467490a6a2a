// `npm run bench [-- --scale | --previews] [--json] [--rounds N]`. docs/benchmarks.md has the method.
import { parseArgs } from "node:util";
import { Lab } from "../lab/lab";
import { obstacle } from "../lab/parts";
import { ensureTools } from "../lab/tools";
import { describeParts } from "../lab/up";
import { compare, describeComparison } from "./compare";
import { describeScale, scalePreviews, scaleUpdates } from "./scale";

const lab = new Lab(`${new Lab().name}-bench`);

lab.runThenDown(async () => {
  const { values } = parseArgs({
    options: {
      json: { type: "boolean" },
      scale: { type: "boolean" },
      previews: { type: "boolean" },
      rounds: { type: "string", default: "5" },
    },
  });
  if (!/^[1-9]\d*$/.test(values.rounds))
    throw new Error(`--rounds is "${values.rounds}". Use a whole number of 1 or more.`);
  if (obstacle()) throw new Error(`Cannot start: ${obstacle()}.`);
  const report = (json: unknown, text: string) =>
    console.log(
      values.json
        ? JSON.stringify(json)
        : `${text}\n\nPulumi's separate preview is left out.\n${describeParts(lab)}`,
    );

  if (values.scale || values.previews) {
    const results = await (values.scale ? scaleUpdates : scalePreviews)(lab, Number(values.rounds));
    return report(results, `Median of ${values.rounds}.\n\n${describeScale(results)}`);
  }
  await ensureTools();
  const results = await compare(lab, Number(values.rounds));
  report(results, `Ten nodes, median of ${values.rounds}.\n\n${describeComparison(results)}`);
});
