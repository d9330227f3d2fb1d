import { assertEquals, assertMatch } from "@std/assert";
import { startHttpServer } from "../support/http_server.ts";
import { startRawServer } from "../transport/http/http1/suite/server.ts";
import * as f from "../transport/http/http2/frames.ts";
import { Peer } from "../transport/http/http2/suite/rig.ts";
import { edgeTests, times } from "./rig.ts";
import type { actions } from "./workers/http2.ts";

const test = edgeTests<typeof actions>({
  entry: new URL("workers/http2.ts", import.meta.url),
  durableObjects: { SHARED: "Shared" },
});

/** It answers only when `count` requests are under way at once. */
async function startEcho(count: number) {
  const server = await startHttpServer((_, index) => {
    if ((index + 1) % count > 0) return;
    for (const { response, body } of server.visits.slice(-count)) {
      response.addTrailers({ "x-end": "yes" });
      response.end(body);
    }
  }, {});
  return server;
}

test("Worker http2: one request has more streams than sockets", async (edge) => {
  await using server = await startEcho(20);
  assertEquals(
    await edge.call("alone", server.url, 20),
    times(20, (i) => `${i} yes`),
  );
});

test("Worker http2: a Durable Object shares a socket among requests", async (edge) => {
  await using server = await startEcho(10);
  const calls = times(10, () => edge.call("viaObject", server.url));
  assertEquals(await Promise.all(calls), times(10, () => "object yes"));
});

test("Worker http2: requests share a client, and each POST is sent once", async (edge) => {
  await using server = await startEcho(1);
  const call = (i: number) => edge.call("echo", server.url, `${i}`);
  for (let i = 0; i < 3; i++) assertEquals(await call(i), `${i} yes`);
  assertEquals(
    await Promise.all(times(30, call)),
    times(30, (i) => `${i} yes`),
  );
  assertEquals(server.visits.length, 33);
});

test("Worker http2: connectTimeoutMs bounds the socket that replaces another request's", async (edge) => {
  await using server = await startRawServer();
  const first = edge.call("hastily", server.url);
  const peer = await Peer.greet(await server.peer());
  await peer.write(f.head((await peer.request()).id, {}, true));
  assertEquals(await first, "200");
  // The second socket never gets its SETTINGS.
  assertMatch(
    await edge.call("hastily", server.url),
    /^connect timed out after 1000 ms, 1 opened$/,
  );
});
