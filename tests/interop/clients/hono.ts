// Hono as a reverse proxy. The caller is node:http, which decodes nothing.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type IncomingMessage, request, type Server } from "node:http";
import { gunzipSync, gzipSync } from "node:zlib";
import { serve } from "@hono/node-server";
import { Hono } from "hono";
import { proxy } from "hono/proxy";
import { type Rig, type Scenarios, startEvents, until } from "./rig.ts";

async function startProxy(rig: Rig, upstream: string): Promise<string> {
  const { fetch } = rig.http;
  const app = new Hono()
    .all(
      "/helper",
      (c) => proxy(upstream, { raw: c.req.raw, customFetch: fetch }),
    )
    .all("/request", (c) => fetch(new Request(upstream, c.req.raw)))
    .get("/bare", () => fetch(upstream));
  const address = { hostname: "127.0.0.1", port: 0 };
  // This replaces the global Request and Response.
  if (!("Deno" in globalThis)) {
    return await rig.adopt(serve({ ...address, fetch: app.fetch }) as Server);
  }
  const server = Deno.serve({ ...address, onListen() {} }, app.fetch);
  rig.defer(() => server.shutdown());
  return `http://127.0.0.1:${server.addr.port}`;
}

async function ask(url: string, body?: Buffer): Promise<IncomingMessage> {
  const method = body ? "POST" : "GET";
  const outgoing = request(url, { method, agent: false }).end(body);
  return (await once(outgoing, "response"))[0];
}

async function read(response: IncomingMessage): Promise<Buffer> {
  const body = Buffer.concat(await response.toArray());
  return response.headers["content-encoding"] ? gunzipSync(body) : body;
}

export const HONO: Scenarios = {};

for (const route of ["helper", "request"]) {
  HONO[`Hono passes on an upload and cookies, by ${route}`] = async (rig) => {
    const cookies = ["a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT", "b=2"];
    const upstream = await rig.serve((out, _, { body }) =>
      out.writeHead(201, { "set-cookie": cookies }).end(body)
    );
    const url = `${await startProxy(rig, upstream)}/${route}`;
    for (const size of [5, 3 << 20]) {
      const body = Buffer.alloc(size, "abcdefg");
      const response = await ask(url, body);
      assert((await read(response)).equals(body));
      assert.deepEqual([response.statusCode, response.headers["set-cookie"]], [
        201,
        cookies,
      ]);
    }
  };
}

for (const route of ["helper", "bare"]) {
  HONO[`Hono passes on gzip, by ${route}`] = async (rig) => {
    const texts = ["short", "long ".repeat(100_000)];
    const upstream = await rig.serve((out, n) =>
      out.setHeader("content-encoding", "gzip").end(gzipSync(texts[n - 1]))
    );
    const url = `${await startProxy(rig, upstream)}/${route}`;
    for (const text of texts) assert(`${await read(await ask(url))}` === text);
  };

  HONO[`Hono passes on events until its caller leaves, by ${route}`] = async (
    rig,
  ) => {
    let isClosed = false;
    const upstream = await rig.serve((out) =>
      startEvents(out).on("close", () => isClosed = true).write("data: a\n\n")
    );
    const response = await ask(`${await startProxy(rig, upstream)}/${route}`);
    assert.equal(`${await once(response, "data")}`, "data: a\n\n");
    response.destroy();
    await until(() => isClosed);
  };
}
