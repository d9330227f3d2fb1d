// An HTTP/1.1 server on bare sockets, so that nothing tidies what it is sent.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import type { Case, Pairs, Reply } from "./case.ts";

export interface Seen {
  method: string;
  url: string;
  headers: Pairs;
  /** One character for each byte. */
  body: string;
}

export interface Server {
  here: string;
  there: string;
  /** Answers as the case says, and adds each request to the array returned. */
  play(each: Case): Seen[];
  close(): void;
}

export async function serveHttp1(): Promise<Server> {
  const sockets = new Set<Socket>();
  let current: Case;
  let seen: Seen[];

  function accept(socket: Socket): void {
    const origin = `http://127.0.0.1:${socket.localPort}`;
    let input = "";
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => {});
    socket.on("data", (bytes) => {
      input += bytes.toString("latin1");
      const request = parse(input, origin);
      if (!request) return;
      input = "";
      const { replies = [{ body: "ok" }], keepAlive = false } = current;
      const reply = replies[Math.min(seen.push(request), replies.length) - 1];
      const text = typeof reply === "string"
        ? reply.replace(/ 200.*\r?\n/, "$&Connection: close\r\n")
        : format(reply, request.method, keepAlive);
      const output = text.replace("{here}", here).replace("{there}", there);
      socket[keepAlive ? "write" : "end"](Buffer.from(output, "latin1"));
    });
  }

  const listeners = [0, 1].map(() =>
    createServer({ noDelay: true }, accept).listen(0, "127.0.0.1")
  );
  await Promise.all(listeners.map((each) => once(each, "listening")));
  const [here, there] = listeners.map((each) =>
    `http://127.0.0.1:${(each.address() as AddressInfo).port}`
  );
  return {
    here,
    there,
    play(each) {
      current = each;
      return seen = [];
    },
    close() {
      for (const listener of listeners) listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** The request, once all of it has come. */
function parse(input: string, origin: string): Seen | undefined {
  const headEnd = input.indexOf("\r\n\r\n");
  if (headEnd < 0) return;
  const [start, ...lines] = input.slice(0, headEnd).split("\r\n");
  const [method, target] = start.split(" ");
  const headers: Pairs = lines.map((line) => {
    const [, name, value] = /^([^:]*): ?(.*)$/s.exec(line)!;
    return [name, value];
  });
  const get = (name: string) =>
    headers.find(([each]) => each.toLowerCase() === name)?.[1];
  const rest = input.slice(headEnd + 4);
  if (rest.length < Number(get("content-length") ?? 0)) return;
  const body = get("transfer-encoding") ? unchunk(rest) : rest;
  if (body === undefined) return;
  return { method, url: origin + target, headers, body };
}

function unchunk(input: string): string | undefined {
  let body = "";
  for (let at = 0;;) {
    const start = input.indexOf("\r\n", at) + 2;
    const size = parseInt(input.slice(at, start), 16);
    at = start + size + 2;
    if (!(at <= input.length)) return;
    if (size === 0) return body;
    body += input.slice(start, start + size);
  }
}

function format(reply: Reply, method: string, keepAlive: boolean): string {
  const { status = 200, headers = [], chunkBytes } = reply;
  const body = Buffer.from(reply.body as Uint8Array ?? "").toString("latin1");
  const isEmpty = status === 204 || status === 304;
  const lines = [
    `HTTP/1.1 ${status} Reason`,
    ...headers.map((pair) => pair.join(": ")),
  ];
  if (!keepAlive) lines.push("Connection: close");
  if (!isEmpty) {
    lines.push(
      chunkBytes
        ? "Transfer-Encoding: chunked"
        : `Content-Length: ${body.length}`,
    );
  }
  let output = `${lines.join("\r\n")}\r\n\r\n`;
  if (isEmpty || method === "HEAD") return output;
  if (!chunkBytes) return output + body;
  for (let at = 0; at < body.length; at += chunkBytes) {
    const chunk = body.slice(at, at + chunkBytes);
    output += `${chunk.length.toString(16)}\r\n${chunk}\r\n`;
  }
  return `${output}0\r\n\r\n`;
}
