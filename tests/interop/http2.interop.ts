import { assert, assertEquals, assertRejects } from "@std/assert";
import { fileURLToPath } from "node:url";
import { HttpClient, trailersOf } from "../../mod.ts";
import { http2, type Http2Options } from "../../transport/deno/mod.ts";
import { createAuthority } from "../support/certificates.ts";
import { runExample } from "../support/example.ts";
import { startNetty } from "../support/netty.ts";
import { startNginx } from "../support/nginx.ts";
import { freePort, startProgram } from "../support/programs.ts";
import { refusal } from "../transport/http/http1/suite/rig.ts";

/** Larger than any window. */
const LARGE = "0123456789".repeat(300_000);

const client = (baseUrl: string, options: Http2Options = { h2c: true }) =>
  new HttpClient({
    transport: http2(options),
    baseUrl,
    maxConnections: 1,
    retry: false,
  });

const times = <T>(count: number, run: (i: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, i) => run(i)));

async function start(
  command: string,
  debianPackage: string,
  args: (port: number) => string[],
) {
  const port = freePort();
  const program = await startProgram({
    command,
    args: args(port),
    port,
    debianPackage,
  });
  return { ...program, url: `http://127.0.0.1:${port}` };
}

/** Small and large bodies at once, which the server sends back with a trailer. */
async function echoAll(http: HttpClient): Promise<void> {
  await times(60, async (i) => {
    const sent = i % 20 ? `${i}` : i + LARGE;
    const body = i % 3 ? sent : new Blob([sent]).stream();
    const response = await http.fetch("/echo", { method: "POST", body });
    assert(await response.text() === sent, `Request ${i}`);
    assertEquals((await trailersOf(response)).get("x-end"), "yes");
  });
  assertEquals(http.stats().closed, 0);
}

Deno.test("http2, nginx: ALPN, gzip, and GOAWAY after every ten requests", async () => {
  const ca = await createAuthority();
  const { cert, key } = await ca.server();
  const tls = "ssl_certificate cert.pem; ssl_certificate_key key.pem;";
  await using nginx = await startNginx({
    files: { "cert.pem": cert, "key.pem": key, "large.html": LARGE },
    directives: "gzip on;",
    serverDirectives: `keepalive_requests 10;
      location = /id { return 200 "$server_protocol $request_uri"; }`,
    servers: {
      h2: { listen: "ssl http2", directives: tls },
      old: { listen: "ssl", directives: tls },
      h2c: { listen: "http2" },
    },
  });
  for (const [name, origin] of Object.entries(nginx.origins)) {
    await using http = client(origin, {
      h2c: true,
      tls: { caCerts: [ca.cert] },
    });
    const version = name === "old" ? "HTTP/1.1" : "HTTP/2.0";
    const before = (await nginx.status()).requests;
    await times(100, async (i) => {
      const response = await http.fetch(`/id?${i}`, { method: "POST" });
      assertEquals(await response.text(), `${version} /id?${i}`);
    });
    assertEquals((await nginx.status()).requests - before, 100);
    assert(await (await http.fetch("/large.html")).text() === LARGE);
  }
  await using http = client(nginx.origin, { h2c: "upgrade" });
  assertEquals(await (await http.fetch("/id")).text(), "HTTP/1.1 /id");
});

Deno.test("http2, nghttpd: padding, a small table, a low limit and trailers", async () => {
  const args = "--no-tls -a 127.0.0.1 --echo-upload -m 7 -b 30 -c 100 -w 14";
  await using server = await start("nghttpd", "nghttp2-server", (port) => [
    ...args.split(" "),
    "--trailer=x-end: yes",
    `${port}`,
  ]);
  await using http = client(server.url);
  await echoAll(http);
});

Deno.test("http2, node:http2: bodies come back, and a reset cuts one", async () => {
  const script = fileURLToPath(
    new URL("node_http2_server.mjs", import.meta.url),
  );
  await using server = await start(
    "node",
    "nodejs",
    (port) => [script, `${port}`],
  );
  await using http = client(server.url);
  await assertRejects(async () => (await http.fetch("/cut")).text(), TypeError);
  await echoAll(http);
});

Deno.test("http2, Netty: h2c both ways, a low limit, trailers and large headers", async () => {
  await using netty = await startNetty("h2c");
  for (const h2c of [true, "upgrade"] as const) {
    await using http = client(`http://127.0.0.1:${netty.port}`, { h2c });
    // Netty ends a whole connection over a header block this far past its 8 KiB.
    const headers = { "x-large": "~".repeat(20_000) };
    await Promise.all([
      refusal(http.fetch("/", { headers }), "the server takes at most 8192"),
      echoAll(http),
    ]);
  }
});

Deno.test("http2, grpc-js: the example makes a unary and a streaming call", async () => {
  const script = fileURLToPath(
    new URL("../../examples/grpc/server.mjs", import.meta.url),
  );
  await using server = await start(
    "node",
    "nodejs",
    (port) => [script, `${port}`],
  );
  assertEquals(
    (await runExample("grpc/client.ts", new URL(server.url).port)).split("\n"),
    [
      "Hello, Ada!",
      "3",
      "2",
      "1",
      "gRPC status 10: no lift-off for Ada",
      "gRPC status 3: a name is needed",
    ],
  );
});

Deno.test("http2, caddy: h2c by prior knowledge and by upgrade", async () => {
  const folder = await Deno.makeTempDir({ prefix: "caddy-" });
  await using stack = new AsyncDisposableStack();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const server = stack.use(
    await start("caddy", "caddy", (port) => {
      const body = "{http.request.proto} {http.request.body}";
      const site = {
        listen: [`127.0.0.1:${port}`],
        protocols: ["h1", "h2", "h2c"],
        routes: [{ handle: [{ handler: "static_response", body }] }],
      };
      Deno.writeTextFileSync(
        `${folder}/caddy.json`,
        JSON.stringify({
          admin: { disabled: true, config: { persist: false } },
          storage: { module: "file_system", root: folder },
          apps: { http: { servers: { site } } },
        }),
      );
      return ["run", "--config", `${folder}/caddy.json`];
    }),
  );
  for (const h2c of [true, "upgrade"] as const) {
    await using http = client(server.url, { h2c });
    await times(50, async (i) => {
      const body = i % 25 ? `${i}` : LARGE;
      const response = await http.fetch("/", { method: "POST", body });
      assert(await response.text() === `HTTP/2.0 ${body}`, `${h2c}, ${i}`);
    });
  }
});
