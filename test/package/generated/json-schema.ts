import { z } from "zod";
import { CONFIG_NAMESPACE, linkSchema } from "../../../core/schema/link";
import type { Source } from "./source";

/** Adds each option's description, and lets text be an encrypted value. Fails if the schema and the types disagree. */
function annotate(source: Source, schema: any, name: string) {
  const options = source.optionsOf(name);
  const [checked, typed] = [Object.keys(schema.properties), options.map((option) => option.name)].map(
    (keys) => keys.sort().join(),
  );
  if (checked !== typed) throw new Error(`${name} has ${typed}, but its schema has ${checked}.`);
  for (const { name: key, nested, doc, fallback } of options) {
    const property = schema.properties[key];
    const candidates = [property, property.items, property.additionalProperties, ...(property.anyOf ?? [])];
    if (nested)
      annotate(
        source,
        candidates.find((each) => each?.properties),
        nested,
      );
    const secret = /^(password|privateKey|authKey|kubeconfig|basePolicy)$/.test(key);
    const description = `${doc}${/^(Required|Left out)\.$/.test(fallback) ? "" : ` Default: ${fallback}`}`;
    schema.properties[key] = {
      description,
      ...(secret ? { anyOf: [property, { type: "object", required: ["secure"] }] } : property),
    };
  }
  return schema;
}

export function jsonSchema(source: Source) {
  const { $schema, properties } = annotate(
    source,
    z.toJSONSchema(linkSchema, { target: "draft-7" }),
    "K3sAwsLinkArgs",
  );
  const keys = Object.fromEntries(
    Object.entries(properties).map(([key, value]) => [CONFIG_NAMESPACE + key, value]),
  );
  const config = {
    type: "object",
    properties: keys,
    propertyNames: {
      anyOf: [{ enum: Object.keys(keys) }, { not: { type: "string", pattern: `^${CONFIG_NAMESPACE}` } }],
    },
  };
  return `${JSON.stringify({ $schema, title: "A k3s-tailnet stack's Pulumi.<stack>.yaml", type: "object", properties: { config } }, null, 2)}\n`;
}
