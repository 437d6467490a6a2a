// The files that are generated from the source: the reference, the API report and the stack config's JSON Schema.
import { apiReport } from "./api-report";
import { jsonSchema } from "./json-schema";
import { reference } from "./reference";
import { readSource } from "./source";

export function generatedFiles() {
  const source = readSource();
  return {
    "docs/reference.md": reference(source),
    "docs/api.md": apiReport(source),
    "schema/stack-config.json": jsonSchema(source),
  };
}
