// The arguments with which the system's OpenSSH makes a login.
import { quote } from "../../core/helpers/shell";
import type { Login } from "../../core/nodes/node";

/** A login that does only what the client in Pulumi's command provider does. See resolve.ts. */
export interface BuiltinLogin extends Login {
  port: number;
  user: string;
  jump?: BuiltinLogin;
  /** The login that it was worked out from, which has the whole SSH config behind it. */
  given: Login;
}

export const isBuiltin = (login: Login): login is BuiltinLogin => "given" in login;

/** Puts text where OpenSSH can read it, and gives the path. */
export type Store = (content: string, kind?: { secret: boolean }) => string;
export type Options = Record<string, string | number>;

const PINNED = "pinned-host-key";

/** OpenSSH reads an option's value as words, and expands % in it. */
const word = (file: string): string => `"${file.replace(/["\\]/g, "\\$&").replaceAll("%", "%%")}"`;
const flags = (options: Options): string[] =>
  Object.entries(options).flatMap(([name, value]) => ["-o", `${name}=${value}`]);

/** The arguments that say where a login goes. The user's SSH config supplies the rest. */
export function destination({ configFile, port, user, host }: Login): string[] {
  return [
    ...(configFile ? ["-F", configFile] : []),
    ...(port ? ["-p", `${port}`] : []),
    ...(user ? ["-l", user] : []),
    "--",
    host,
  ];
}

export const onlyKnownHosts = (file: string): Options => ({
  UserKnownHostsFile: word(file),
  GlobalKnownHostsFile: "/dev/null",
});

function trust({ hostKey, knownHostsFile, verifyHostKeys }: Login, store: Store): Options {
  if (verifyHostKeys === false && !hostKey)
    return { StrictHostKeyChecking: "no", ...onlyKnownHosts("/dev/null") };
  const strict = { StrictHostKeyChecking: "yes", UpdateHostKeys: "no" };
  if (hostKey)
    return { ...strict, HostKeyAlias: PINNED, ...onlyKnownHosts(store(`${PINNED} ${hostKey.trim()}\n`)) };
  return { ...strict, ...(knownHostsFile ? onlyKnownHosts(knownHostsFile) : {}) };
}

function identity({ privateKey, privateKeyFile }: Login, store: Store): Options {
  const key = privateKey
    ? store(`${privateKey.replaceAll("\r", "").trim()}\n`, { secret: true })
    : privateKeyFile;
  return key ? { IdentityFile: word(key), IdentitiesOnly: "yes" } : {};
}

/** The provider offers its one key, or else every key of the agent in turn. Go's SSH library lacks some algorithms. */
function builtinLimits({ privateKey, hostKey }: BuiltinLogin): Options {
  return {
    ...(privateKey ? { IdentityAgent: "none" } : { IdentityFile: "none" }),
    ...(hostKey ? { HostKeyAlgorithms: hostKey.split(" ")[0] ?? "" } : {}),
    PreferredAuthentications: "publickey",
    KexAlgorithms: "-sntrup*,*-group16-*,*-group18-*,*-group-exchange-*",
    MACs: "-umac*,hmac-sha1-etm*",
  };
}

function route({ jump, proxyCommand }: Login, store: Store, seconds: number): Options {
  if (!jump) return proxyCommand ? { ProxyCommand: proxyCommand } : {};
  const words = sshArguments(jump, store, seconds).map((each) => quote(each).replaceAll("%", "%%"));
  return { ProxyCommand: ["ssh", "-W", "'[%h]:%p'", ...words].join(" ") };
}

/** All of `ssh`'s arguments but the command. `seconds` is how long the host may take to greet us. */
export function sshArguments(login: Login, store: Store, seconds: number, overrides: Options = {}): string[] {
  const options = {
    BatchMode: "yes",
    LogLevel: "ERROR",
    RemoteCommand: "none",
    ClearAllForwardings: "yes",
    ForwardAgent: "no",
    // A shared connection that is open is used. One of ours would outlive the run, with our options.
    ControlMaster: "no",
    ConnectTimeout: seconds,
    ServerAliveInterval: 5,
    ServerAliveCountMax: 3,
    ...trust(login, store),
    ...identity(login, store),
    ...(isBuiltin(login) ? builtinLimits(login) : {}),
    ...route(login, store, seconds),
    ...overrides,
  };
  return ["-T", ...flags(options), ...destination(login)];
}
