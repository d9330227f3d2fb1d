import { assert, assertEquals, assertMatch } from "@std/assert";
import { createAuthority } from "../support/certificates.ts";
import { startHttpServer, type Visit } from "../support/http_server.ts";
import { counts, load, reports, tempFile } from "./rig.ts";

const LOOPBACK = { hostname: "127.0.0.1", port: 0, onListen() {} };

Deno.test("each URL gets exactly its requests, on a pool of its own", async () => {
  const sockets = { "/a": new Set(), "/b": new Set() };
  await using server = await startHttpServer((visit) => {
    sockets[visit.path as "/a"].add(visit.response.socket);
    visit.reply(200, "hello");
  });
  const targets = await reports(
    0,
    `${server.url}/a ${server.url}/b -c3 --callers=20 -n 200`,
  );
  assertEquals(server.visits.length, 400);
  for (const [i, [path, own]] of Object.entries(sockets).entries()) {
    const { url, endedBy, requests, connections, ...report } = targets[i];
    assertEquals([url, endedBy], [server.url + path, "requests"]);
    assertEquals(requests, counts({ sent: 200, succeeded: 200 }));
    assertEquals(connections, { max: 3, opened: own.size });
    assert(own.size <= 3);
    assertEquals([report.statuses, report.bytesReceived], [{ 200: 200 }, 1000]);
    assertEquals(report.histogram.reduce((n, bin) => n + bin.count, 0), 200);
  }
  assertEquals(sockets["/a"].intersection(sockets["/b"]).size, 0);
});

Deno.test("method, headers, body and credentials are sent, and not shown", async () => {
  await using server = await startHttpServer((visit) => visit.reply(200));
  const url = server.url.replace("//", "//user:secret%40one@");
  const { code, stdout, stderr } = await load(
    `${url}/p?key=secret2 -n 1 -b @@home`,
    ["-H", "Host: example.test", "-H", "X-A: secret3", "--header=x-a:é"],
  );
  const [{ method, path, headers, body }] = server.visits;
  assertEquals([method, path, body], ["POST", "/p?key=secret2", "@home"]);
  assertEquals(headers.host, "example.test");
  assertEquals(headers["x-a"], "secret3, \xc3\xa9");
  assertEquals(headers.authorization, `Basic ${btoa("user:secret@one")}`);
  assertEquals(headers["accept-encoding"], undefined);
  assertEquals([code, stderr], [0, ""]);
  assertMatch(stdout, /1 sent, 1 succeeded[^]+200 \(1\)[^]+Pool wait[^]+#/);
  assert(!/secret|user/.test(stdout), stdout);
});

Deno.test("a file is sent byte for byte over https, to a trusted server only", async () => {
  const ca = await createAuthority();
  const bytes = Uint8Array.from({ length: 100_000 }, (_, i) => i);
  bytes.set([0xef, 0xbb, 0xbf, 13, 10]);
  await using body = await tempFile(bytes);
  await using pem = await tempFile(`\ufeff${ca.cert.replaceAll("\n", "\r\n")}`);
  const got: [string, Uint8Array][] = [];
  await using server = Deno.serve(
    { ...LOOPBACK, ...await ca.server() },
    async (request) => {
      got.push([request.method, await request.bytes()]);
      return new Response(new Uint8Array(1e6));
    },
  );
  const args = `https://127.0.0.1:${server.addr.port} -n 2 -m put`;
  const [[trusted], [untrusted]] = await Promise.all([
    reports(0, args, ["-b", `@${body.path}`, "--ca", `@${pem.path}`]),
    reports(1, args),
  ]);
  assertEquals(got, [["PUT", bytes], ["PUT", bytes]]);
  assertEquals(trusted.bytesReceived, 2e6);
  assertMatch(untrusted.errors[0].cause, /^cannot connect: .*certificate/i);
});

Deno.test("nothing is retried or followed, and each outcome is counted", async () => {
  const answers: ((visit: Visit) => void)[] = [
    (visit) => visit.reply(302, "", { location: "/elsewhere" }),
    (visit) => visit.hangUp(),
    (visit) => visit.reply(503, "", { "retry-after": "0" }),
    (visit) => visit.reply(200, "not gzip", { "content-encoding": "gzip" }),
    (visit) => visit.reply(200, "", { connection: "close" }),
    (visit) => visit.response.write("a", () => visit.response.end("b")),
  ];
  await using server = await startHttpServer((visit, i) => answers[i](visit));
  const [report] = await reports(0, `${server.url} -c 1 -n 6`);
  assertEquals(server.visits.map(({ path }) => path), Array(6).fill("/"));
  assertEquals(report.requests, counts({ sent: 6, succeeded: 4, failed: 2 }));
  assertEquals(report.statuses, { 200: 3, 302: 1, 503: 1 });
  assertEquals(report.errors.map(({ count }) => count), [1]);
  assertEquals([report.connections.opened, report.bytesReceived], [3, 10]);
});

Deno.test("what fetch would refuse is sent too", async () => {
  await using server = await startHttpServer((visit) => visit.reply(200));
  await reports(0, `${server.url} -n 1 -m GET -b query`);
  await reports(0, `${server.url} -n 1 -m TRACE`);
  assertEquals(
    server.visits.map(({ method, body }) => [method, body]),
    [["GET", "query"], ["TRACE", ""]],
  );
});

Deno.test("a run of nothing but bad statuses exits 1 and says why", async () => {
  await using server = await startHttpServer((visit) => visit.reply(404));
  const { code, stderr } = await load(`${server.url} -n 3`);
  assertEquals(code, 1);
  assertEquals(stderr, `No request to ${server.url}/ succeeded: status 404\n`);
});
