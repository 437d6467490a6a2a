// `npm run docs`
import { writeFileSync } from "node:fs";
import * as path from "node:path";
import { REPO } from "../lab/parts";
import { generatedFiles } from "./generated";

for (const [file, text] of Object.entries(generatedFiles())) writeFileSync(path.join(REPO, file), text);
