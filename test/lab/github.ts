// A stand-in for GitHub's API for a pull request's comments, on loopback. Usage: github.ts PORT TOKEN COMMENTS_FILE
import * as fs from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";

const [port, token, file] = process.argv.slice(2);

async function answer(request: IncomingMessage): Promise<[status: number, body: unknown]> {
  if (request.headers.authorization !== `Bearer ${token}`) return [401, { message: "Bad credentials" }];
  const { pathname, searchParams } = new URL(request.url!, "http://github");
  const comments = JSON.parse(fs.readFileSync(file, "utf8"));
  const isList = pathname === "/repos/acme/infra/issues/7/comments";
  if (isList && request.method === "GET") {
    const [size, page] = [Number(searchParams.get("per_page") ?? 30), Number(searchParams.get("page") ?? 1)];
    return [200, comments.slice(size * (page - 1), size * page)];
  }
  const { body } = (await json(request)) as { body: string };
  if (body.length > 65_536) return [422, { message: "Body is too long" }];
  const isNew = isList && request.method === "POST";
  if (isNew) comments.push({ id: comments.length + 1, user: { type: "Bot" } });
  const [, id] = /^\/repos\/acme\/infra\/issues\/comments\/(\d+)$/.exec(pathname) ?? [];
  const comment = isNew ? comments.at(-1) : request.method === "PATCH" && comments[Number(id) - 1];
  if (!comment) return [404, { message: "Not Found" }];
  comment.body = body;
  fs.writeFileSync(file, JSON.stringify(comments));
  return [isNew ? 201 : 200, comment];
}

createServer(async (request, response) => {
  const [status, body] = await answer(request);
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}).listen(Number(port), "127.0.0.1");
