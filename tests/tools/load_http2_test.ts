import { assertEquals, assertMatch } from "@std/assert";
import { serveTcp } from "../../transport/deno/mod.ts";
import { createAuthority } from "../support/certificates.ts";
import { startHttpServer, type Visit } from "../support/http_server.ts";
import { RETIRED, startRetiringServer } from "./retiring_server.ts";
import { counts, reports, tempFile } from "./rig.ts";

Deno.test("--http2 keeps --streams requests under way on each connection", async () => {
  const held: Visit[] = [];
  await using server = await startHttpServer((visit) => {
    if (held.push(visit) < 6) return;
    for (const each of held.splice(0)) each.reply(200, "hello");
  }, {});
  const [report] = await reports(
    0,
    `${server.url} --http2 -c2 --streams 3 -n 30 -b x -H host:example.test`,
  );
  assertEquals(report.requests, counts({ sent: 30, succeeded: 30 }));
  assertEquals(report.connections, { max: 2, opened: 2 });
  assertEquals([report.callers, report.bytesReceived], [6, 150]);
  const [{ body, headers }] = server.visits;
  assertEquals([body, headers.host], ["x", "example.test"]);
});

Deno.test("a stream that fails leaves its connection in use", async () => {
  await using server = await startHttpServer(
    (visit, i) =>
      i === 1 ? visit.hangUp() : visit.response.end("a".repeat(1e5)),
    {},
  );
  const [report] = await reports(0, `${server.url} --http2 -c1 -n 4`);
  assertEquals(report.requests, counts({ sent: 4, succeeded: 3, failed: 1 }));
  assertEquals([report.connections.opened, report.bytesReceived], [1, 3e5]);
});

Deno.test("requests that a GOAWAY leaves out move to another connection", async () => {
  await using server = await startRetiringServer();
  const [{ requests, connections }] = await reports(0, server.url, RETIRED);
  assertEquals(requests, counts({ sent: 40, succeeded: 40 }));
  assertEquals(connections.opened, 4);
});

Deno.test("over https, --http2 does not settle for HTTP/1.1", async () => {
  const ca = await createAuthority();
  const tls = await ca.server();
  await using pem = await tempFile(ca.cert);
  const address = { hostname: "127.0.0.1", port: 0 };
  await using able = Deno.serve(
    { ...address, ...tls, onListen() {} },
    () => new Response("hi"),
  );
  await using unable = await serveTcp(
    { ...address, tls, onError() {} },
    async (peer) => void await Array.fromAsync(peer),
  );
  const [spoken, declined] = await reports(
    0,
    [able.addr, unable].map(({ port }) => `https://127.0.0.1:${port}`),
    ["--http2", "-n2", "--ca", pem.path],
  );
  assertEquals(spoken.statuses, { 200: 2 });
  assertEquals(declined.requests, counts({ failed: 2 }));
  assertMatch(declined.errors[0].cause, /declined HTTP\/2/);
});
