// For the preview workflow: puts a file into the pull request's one comment for a stack. Usage: github-comment.js FILE
import { existsSync, readFileSync } from "node:fs";
import { UserError } from "../core/helpers/problems";
import { exitOnError } from "./exit";

/** GitHub takes 65,536 characters. */
const LONGEST_TEXT = 65_000;
const PAGE_SIZE = 100;

interface Comment {
  id: number;
  body?: string;
  user?: { type?: string };
}

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new UserError(`The variable ${name} is not set. Run this from the preview workflow.`);
  return value;
}

async function ask<T>(method: string, route: string, body?: object): Promise<T> {
  const url = `${setting("GITHUB_API_URL")}/repos/${setting("GITHUB_REPOSITORY")}/issues/${route}`;
  const headers = {
    accept: "application/vnd.github+json",
    authorization: `Bearer ${setting("GITHUB_TOKEN")}`,
    "content-type": "application/json",
  };
  const signal = AbortSignal.timeout(60_000);
  const response = await fetch(url, { method, headers, signal, body: body && JSON.stringify(body) });
  if (response.ok) return (await response.json()) as T;
  throw new UserError(
    `GitHub answered ${response.status} to ${method} ${url}. The job needs the permission pull-requests: write.`,
  );
}

/** A person may have quoted our comment, marker and all. */
async function findOurs(comments: string, marker: string): Promise<Comment | undefined> {
  for (let page = 1; ; page++) {
    const some = await ask<Comment[]>("GET", `${comments}?per_page=${PAGE_SIZE}&page=${page}`);
    const ours = some.find(({ body, user }) => body?.startsWith(marker) && user?.type !== "User");
    if (ours ?? some.length < PAGE_SIZE) return ours;
  }
}

function report(file: string): string {
  const text = existsSync(file) ? readFileSync(file, "utf8").trim() : "";
  if (!text) return "**The preview did not run.** The workflow's log says why.";
  if (text.length <= LONGEST_TEXT) return text;
  return `**This report is cut short.** Run \`pulumi preview\` to see all of it.\n\n${text.slice(0, LONGEST_TEXT)}`;
}

async function comment(file: string): Promise<void> {
  const stack = setting("STACK");
  const marker = `<!-- k3s-tailnet ${stack} -->`;
  const body = `${marker}\nStack \`${stack}\`\n\n${report(file)}\n`;
  const comments = `${setting("PULL_REQUEST")}/comments`;
  const earlier = await findOurs(comments, marker);
  if (earlier) await ask("PATCH", `comments/${earlier.id}`, { body });
  else await ask("POST", comments, { body });
}

comment(process.argv[2] ?? "").catch((error: unknown) => exitOnError(error, false));
