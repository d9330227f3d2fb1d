// Run by Node, with a bundle of the library that sets `leasepool`.
import { EdgeVM } from "@edge-runtime/vm";
import { serve } from "@hono/node-server";
import isNetworkError from "is-network-error";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import process from "node:process";
import { gzipSync } from "node:zlib";

const [core, withSockets] = process.argv.slice(2).map((path) =>
  readFileSync(path, "utf8")
);
const load = () =>
  new Function("require", `${withSockets}; return leasepool`)(
    createRequire(import.meta.url),
  );
const urlOf = (server) => `http://127.0.0.1:${server.address().port}`;

const upstream = createServer(async (request, response) => {
  const text = `${request.method} ${Buffer.concat(await request.toArray())}`;
  response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(text));
}).listen(0, "127.0.0.1");
await once(upstream, "listening");
const url = urlOf(upstream);
const post = { method: "POST", body: "a" };

const edge = new EdgeVM({
  initialCode: `${core}; globalThis.http = new leasepool.HttpClient()`,
});
for (
  const args of [
    `new Request("${url}", ${JSON.stringify(post)})`,
    `new URL("${url}"), { method: "POST", body: new TextEncoder().encode("a").buffer, signal: new AbortController().signal }`,
    `"${url}", { method: "POST", body: new Blob(["a"]).stream(), timeoutMs: 9000 }`,
  ]
) {
  assert.equal(
    await edge.evaluate(`http.fetch(${args}).then((r) => r.clone().text())`),
    "POST a",
  );
}
await edge.evaluate("http.close()");

const NativeRequest = Request;
const loadedBefore = load();
let http;
const proxy = serve({
  hostname: "127.0.0.1",
  port: 0,
  fetch: (request) => http.fetch(url, request),
});
await once(proxy, "listening");
assert.notEqual(Request, NativeRequest);
for (const { HttpClient, fetchTransport, http1 } of [loadedBefore, load()]) {
  for (const transport of [fetchTransport(), http1()]) {
    http = new HttpClient({ transport });
    for (
      const request of [new Request(url, post), new NativeRequest(url, post)]
    ) {
      const response = await http.fetch(request);
      assert.equal(response.headers.get("content-type"), null);
      assert.equal(await response.clone().text(), "POST a");
    }
    assert.equal(await (await fetch(urlOf(proxy), post)).text(), "POST a");
    const gone = createServer().listen(0, "127.0.0.1");
    await once(gone, "listening");
    const goneUrl = urlOf(gone);
    await once(gone.close(), "close");
    await assert.rejects(
      http.fetch(goneUrl),
      (error) => isNetworkError(error) && error.cause.code === "ECONNREFUSED",
    );
    await http.close();
  }
}
for (const server of [proxy, upstream]) server.close().closeAllConnections();
console.log("done");
