// A command for a node, as the arguments of the resource that each SSH client needs.
import * as path from "node:path";
import type * as command from "@pulumi/command";
import * as pulumi from "@pulumi/pulumi";
import type { Login } from "../../../core/nodes/node";
import type { BuiltinLogin } from "../../../operator/ssh/arguments";
import { needsFolder, sender, senderVariables } from "../../../operator/ssh/stored";
import { projectFolder } from "./logins";

/** Output is neither logged nor handed to the next run as variables, which sshd would refuse. */
export const QUIET = { logging: "none", addPreviousOutputInEnv: false } as const;

/** What both clients send. */
export interface Script {
  create: pulumi.Input<string>;
  delete?: pulumi.Input<string>;
  stdin: pulumi.Input<string>;
  /** Pulumi shows standard error as it comes, which is the only way for a delete to say something. */
  showsErrors?: boolean;
}

function scriptArgs({ showsErrors, ...script }: Script): Omit<command.remote.CommandArgs, "connection"> {
  return { ...script, ...QUIET, logging: showsErrors ? "stderr" : "none" };
}

/** The provider pauses for up to five seconds between attempts, and its first ten pauses add up to eleven. */
function attemptsFor(waitSeconds = 0): number {
  // Pre-flight has just reached the node, so a long run of retries would only delay the error.
  return waitSeconds === 0 ? 4 : 10 + Math.ceil(waitSeconds / 5);
}

/** Built field by field: the provider quotes a connection that has an unknown key, private key and all. */
function connectionOf(login: BuiltinLogin): command.types.input.remote.ConnectionArgs {
  const { host, port, user, hostKey, privateKey, jump, waitSeconds } = login;
  return {
    host,
    port,
    user,
    hostKey,
    privateKey,
    dialErrorLimit: attemptsFor(waitSeconds),
    ...(jump && { proxy: connectionOf(jump) }),
  };
}

export function builtinArgs(login: pulumi.Output<BuiltinLogin>, script: Script): command.remote.CommandArgs {
  return { connection: login.apply(connectionOf), ...scriptArgs(script) };
}

export function opensshArgs(login: pulumi.Output<Login>, script: Script): command.local.CommandArgs {
  const folder = projectFolder();
  const environment = login.apply((known) => {
    const variables = senderVariables(known, folder);
    return known.privateKey || known.jump?.privateKey ? pulumi.secret(variables) : pulumi.output(variables);
  });
  // The engine starts the provider where it starts the program, which is beside the program's main file.
  const dir = pulumi
    .unsecret(login)
    .apply((known) => (needsFolder(known, folder) && path.relative(".", folder)) || ".");
  return { interpreter: sender(), dir, ...scriptArgs(script), environment };
}

/** Standard input, which is secret if and only if sudo's password is in it. */
export function inputFor(
  login: pulumi.Output<Login>,
  build: (login: Login) => string,
): pulumi.Output<string> {
  return pulumi.unsecret(login).apply((known) => {
    const input = build(known);
    return known.becomePassword ? pulumi.secret(input) : pulumi.output(input);
  });
}
