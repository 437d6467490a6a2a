// Our part of a stack's config, as Pulumi would hand it to the program.
import { parseJson } from "../helpers/json";
import { CONFIG_NAMESPACE } from "../schema/link";

type Data = Record<string, unknown>;

const isMap = (value: unknown): value is Data =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Our sections, from keys with their namespace. */
export function sectionsIn(entries: [key: string, value: unknown][]): Data {
  const ours = entries.filter(([key]) => key.startsWith(CONFIG_NAMESPACE));
  return Object.fromEntries(
    ours.map(([key, value]) => [key.slice(CONFIG_NAMESPACE.length), structured(value)]),
  );
}

/** The engine hands over maps and lists as JSON, and true and false too. A kubeconfig may be JSON too, and stays text. */
function structured(given: unknown): unknown {
  const value = typeof given === "string" ? parseJson(given) : undefined;
  if (typeof value === "boolean") return value;
  return typeof value === "object" && value !== null && !("apiVersion" in value) ? value : given;
}

/** Our sections in a project's file and, over them, in a stack's file. */
export function sectionsInFiles(project: Data, stack: Data): Data {
  const entriesOf = ({ config }: Data): [string, unknown][] =>
    Object.entries(isMap(config) ? config : {}).map(([key, value]) => [fullKey(key, project.name), value]);
  const defaults = entriesOf(project).map(([key, entry]): [string, unknown] => [key, projectValue(entry)]);
  return sectionsIn([...defaults.filter(([, value]) => value !== undefined), ...entriesOf(stack)]);
}

/** A bare key is the project's, and `name:config:key` is an old spelling of `name:key`. */
function fullKey(key: string, project: unknown): string {
  return key.includes(":") ? key.replace(/^([^:]+):config:/, "$1:") : `${String(project)}:${key}`;
}

/** A project's file gives a value as it is, or declares the key, perhaps with a value or a default. */
function projectValue(entry: unknown): unknown {
  const declaring = ["type", "description", "items", "secret", "default", "value"];
  const isDeclaration = isMap(entry) && declaring.some((key) => key in entry);
  return isDeclaration ? (entry.value ?? entry.default) : entry;
}

/** The ESC environments that a stack's file names. Pulumi adds their config to the stack's. */
export function environmentsIn({ environment }: Data): string[] {
  if (!isMap(environment)) return [environment ?? []].flat().map(String);
  const imports = [environment.imports ?? []]
    .flat()
    .flatMap((each) => (isMap(each) ? Object.keys(each) : String(each)));
  return environment.values ? [...imports, "its own values"] : imports;
}

/** Only Pulumi can decrypt a secret, so each gives way to what `stand` makes of its path. */
export function withoutSecrets(value: unknown, stand: (path: string) => unknown, path = ""): unknown {
  if (Array.isArray(value))
    return value.map((item, index) => withoutSecrets(item, stand, `${path}[${index}]`));
  if (!isMap(value)) return value;
  if (typeof value.secure === "string") return stand(path);
  const inner = Object.entries(value).map(([key, each]) => [
    key,
    withoutSecrets(each, stand, path ? `${path}.${key}` : key),
  ]);
  return Object.fromEntries(inner);
}
