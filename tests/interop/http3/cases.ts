// Run by http3.interop.ts.
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { HttpClient, trailersOf } from "../../../mod.ts";
import { http3, type TlsOptions } from "../../../transport/deno/mod.ts";
import { startCaddy } from "../../support/caddy.ts";
import { type Authority, createAuthority } from "../../support/certificates.ts";
import { freePort, startProgram } from "../../support/programs.ts";
import { until } from "../../support/time.ts";
import { openBody } from "../../transport/http/http3/wire/rig.ts";

/** Larger than any window. */
const LARGE = "0123456789".repeat(300_000);

const client = (
  { url, ca }: { url: string; ca: Authority },
  tls?: TlsOptions,
) =>
  new HttpClient({
    transport: http3({ tls: { caCerts: [ca.cert], ...tls } }),
    baseUrl: url,
    maxConnections: 1,
    retry: false,
  });

const times = <T>(count: number, run: (i: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, i) => run(i)));

const textOf = async (call: Promise<Response>) => (await call).text();

/** It notes how each body ended. `/cut` breaks off its response. */
async function startBackend() {
  const uploads: string[] = [];
  const server = createServer((request, response) => {
    if (request.url === "/cut") {
      return response.write(LARGE, () => request.socket.destroy());
    }
    const index = uploads.push("begun") - 1;
    request.on("end", () => response.end(uploads[index] = "whole"))
      .on("error", () => uploads[index] = "cut").resume();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    uploads,
    directives: `reverse_proxy 127.0.0.1:${
      (server.address() as AddressInfo).port
    }`,
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

Deno.test("caddy: small and large bodies at once, gzip, HEAD and a client certificate", async () => {
  await using caddy = await startCaddy({
    files: { "large.txt": LARGE },
    directives: `encode gzip
      respond /echo "{http.request.proto} {http.request.body}"`,
    wantsCertificate: true,
  });
  await using http = client(caddy, await caddy.ca.client("me"));
  await times(300, async (i) => {
    const sent = i % 100 ? `${i}` : i + LARGE;
    const body = i % 3 ? sent : new Blob([sent]).stream();
    const got = await textOf(http.fetch("/echo", { method: "POST", body }));
    assert(got === `HTTP/3.0 ${sent}`, `Request ${i}`);
  });
  const response = await http.fetch("/large.txt");
  assertEquals(response.headers.get("content-length"), null);
  assert(await response.text() === LARGE);
  assertEquals((await http.fetch("/large.txt", { method: "HEAD" })).body, null);
  assertEquals(http.stats().created, 1);
  await using stranger = client(caddy);
  await assertRejects(() => stranger.fetch("/echo"), TypeError);
});

Deno.test("caddy: a cookie and credentials arrive", async () => {
  await using caddy = await startCaddy({
    directives:
      `respond "{header.Cookie} {header.Authorization} {header.X-Token}"`,
  });
  await using http = client(caddy);
  const headers = { cookie: "a=1", authorization: "Bearer b", "x-token": "c" };
  assertEquals(await textOf(http.fetch("/", { headers })), "a=1 Bearer b c");
});

Deno.test("caddy: cancelled downloads leave the connection in use", async () => {
  await using caddy = await startCaddy({ files: { large: 1e9, small: "ok" } });
  await using http = client(caddy);
  // More than the streams that it allows at once.
  for (let i = 0; i < 110; i++) {
    await (await http.fetch("/large")).body!.cancel();
  }
  assertEquals(await textOf(http.fetch("/small")), "ok");
  assertEquals(http.stats().created, 1);
});

Deno.test("caddy: an upload that is cut does not reach the backend as whole", async () => {
  await using backend = await startBackend();
  await using caddy = await startCaddy(backend);
  await using http = client(caddy);
  const { init, source } = openBody();
  // Caddy 2.6 passes on no body of unknown length.
  const call = http.fetch("/", { ...init, headers: { "content-length": "9" } });
  await until(() => backend.uploads.length > 0);
  source.error(new Error("disk"));
  await assertRejects(() => call, TypeError);
  await until(() => backend.uploads[0] !== "begun");
  await textOf(http.fetch("/", { method: "POST", body: LARGE }));
  assertEquals(backend.uploads, ["cut", "whole"]);
});

async function startGtlsserver(...flags: string[]) {
  await using stack = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir({ prefix: "gtlsserver-" });
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const ca = await createAuthority();
  const files = { ...await ca.server(), small: "ok", large: LARGE };
  for (const [name, text] of Object.entries(files)) {
    await Deno.writeTextFile(`${folder}/${name}`, text);
  }
  const port = freePort();
  const server = { ca, url: `https://127.0.0.1:${port}` };
  stack.use(
    await startProgram({
      command: "gtlsserver",
      args: [
        ...["-q", "-d", folder, ...flags, "127.0.0.1", `${port}`],
        ...[`${folder}/key`, `${folder}/cert`],
      ],
      port,
      debianPackage: "ngtcp2-server",
      async isReady() {
        await using http = client(server, { handshakeTimeoutMs: 500 });
        return await http.warmup(undefined, 1).then(() => true, () => false);
      },
    }),
  );
  const kept = stack.move();
  return { ...server, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}

Deno.test("gtlsserver: a low stream limit, uploads and trailers", async () => {
  await using server = await startGtlsserver(
    "--max-streams-bidi=7",
    "--send-trailers",
  );
  await using http = client(server);
  await times(200, async (i) => {
    const init = i % 50 === 1 ? { method: "POST", body: LARGE } : {};
    const response = await http.fetch(i % 50 ? "/small" : "/large", init);
    assert(await response.text() === (i % 50 ? "ok" : LARGE), `Request ${i}`);
    assertMatch(
      (await trailersOf(response)).get("x-ngtcp2-stream-id")!,
      /^\d+$/,
    );
  });
  const missing = await http.fetch("/missing");
  await missing.body!.cancel();
  assertEquals([missing.status, http.stats().created], [404, 1]);
});

Deno.test("gtlsserver: an early response stops an upload, and lost packets are made good", async () => {
  await using server = await startGtlsserver(
    "--early-response",
    "-t",
    "0.02",
    "-r",
    "0.02",
  );
  await using http = client(server);
  const init = { method: "POST", body: LARGE };
  assertEquals(await textOf(http.fetch("/small", init)), "ok");
  await until(() => http.stats().leases === 0);
  assert(await textOf(http.fetch("/large")) === LARGE);
  assertEquals(http.stats().created, 1);
});

Deno.test("caddy: a stream that it resets is an error with the code", async () => {
  await using backend = await startBackend();
  await using caddy = await startCaddy(backend);
  await using http = client(caddy);
  // Caddy 2.6 resets only for the first, and later ones only for the second.
  const causes = await Promise.all(
    [
      http.fetch("/", { headers: { large: "~".repeat(1_200_000) } }),
      http.fetch("/cut"),
    ].map((call) => textOf(call).then(() => "", (error) => error.cause)),
  );
  assertMatch(causes.join(), /the server reset the stream \(H3_/);
});
