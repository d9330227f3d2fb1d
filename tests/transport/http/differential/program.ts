// Prints how each transport differs from the runtime's fetch: program.ts SEED CALLS
import process from "node:process";
import { fetchTransport, HttpClient } from "../../../../mod.ts";
import * as deno from "../../../../transport/deno/mod.ts";
import * as node from "../../../../transport/node/mod.ts";
import { generate } from "./generated.ts";
import { serveHttp2 } from "./http2_server.ts";
import { compare, type Difference, observe } from "./observe.ts";
import { REQUESTS } from "./requests.ts";
import { RESPONSES } from "./responses.ts";
import { serveHttp1 } from "./server.ts";

const isDeno = "Deno" in globalThis;

// A transport is one line here. One for another protocol brings its own
// `Server`, and is spared the replies that are written as HTTP/1.1.
const SUBJECTS = [
  { name: "fetchTransport", create: fetchTransport, serve: serveHttp1 },
  { name: "http1", create: (isDeno ? deno : node).http1, serve: serveHttp1 },
  {
    name: "http2",
    create: () => (isDeno ? deno : node).http2({ h2c: true }),
    serve: serveHttp2,
  },
  ...isDeno
    ? [{ name: "denoFetch", create: deno.denoFetch, serve: serveHttp1 }]
    : [],
];

const [seed, calls] = process.argv.slice(2).map(Number);
const cases = [...REQUESTS, ...RESPONSES, ...generate(seed, calls)];

const reference = await serveHttp1();
const expected = [];
for (const each of cases) expected.push(await observe(fetch, each, reference));
reference.close();

const differences: Record<string, Difference[]> = {};
for (const { name, create, serve } of SUBJECTS) {
  const server = await serve();
  const http = new HttpClient({ transport: create(), retry: { backoffMs: 1 } });
  differences[name] = [];
  for (const [index, each] of cases.entries()) {
    const isWire = each.replies?.some((reply) => typeof reply === "string");
    if (isWire && serve !== serveHttp1) continue;
    const facts = await observe(http.fetch, each, server);
    differences[name].push(...compare(each.name, expected[index], facts));
  }
  await http.close({ graceMs: 0 });
  server.close();
}
const [major] = (isDeno ? Deno.version.deno : process.versions.node).split(".");
console.log(JSON.stringify({ major, found: differences }));
