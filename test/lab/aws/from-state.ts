// How the real provider updates a resource: it compares the program with Pulumi's stored outputs, never with AWS, sends
// only what differs, and then reads the resource back.
import { changed, type Kind, type Props } from "../providers/serve";
import type { Account } from "./account";
import { makeCall } from "./calls";
import type { Call, Resource } from "./resource";

const pick = (props: Props, keys: string[]) => Object.fromEntries(keys.map((key) => [key, props[key]]));

export function updatedFromState(account: Account, type: string, resource: Resource, kind: Kind): Kind {
  const { writeOnly = [], calls = (sent): Call[] => [{ name: `Modify${type}`, sent }] } = resource;
  const stored = (oldInputs: Props, state: Props, news: Props) =>
    pick(state, Object.keys({ ...oldInputs, ...news }));

  /** What AWS has, over what the provider believed. */
  function readBack(believed: Props) {
    const live = account.all(type).find(({ id }) => id === believed.id);
    return live && { ...pick(live, Object.keys({ ...believed, ...live })), ...pick(believed, writeOnly) };
  }

  return {
    ...kind,
    read: readBack,
    baseline(oldInputs, state, news) {
      const olds = stored(oldInputs, state, news);
      return kind.baseline?.(olds, state, news) ?? olds;
    },
    async put(inputs, state, seconds, oldInputs = {}) {
      if (!state) {
        makeCall(account.lab, `Create${type}`);
        return kind.put(inputs, undefined, seconds);
      }
      const changes = pick(inputs, changed(stored(oldInputs, state, inputs), inputs));
      for (const { name, sent, check } of calls(changes, state)) {
        if (Object.keys(sent).length === 0) continue;
        makeCall(account.lab, name);
        const live = account.get(type, state.id);
        check?.(live);
        await kind.put({ ...live, ...sent }, live, seconds);
      }
      return readBack({ ...inputs, id: state.id })!;
    },
    remove(state) {
      makeCall(account.lab, `Delete${type}`);
      return kind.remove?.(state);
    },
  };
}
