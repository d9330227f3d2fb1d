import { assertEquals, assertInstanceOf } from "@std/assert";
import { HttpClient, lines, ProxyError } from "../../mod.ts";
import { http1, tcp } from "../../transport/deno/mod.ts";
import { freePort, startProgram } from "../support/programs.ts";
import { echo, startServer } from "../support/servers.ts";
import {
  ask,
  connectFailure,
  startTlsServer,
} from "../transport/net/tls_suite/rig.ts";

/** It speaks only SOCKS4, and only on loopback. */
async function startDante() {
  const port = freePort();
  const folder = await Deno.makeTempDir();
  const loopback = "from: 127.0.0.0/8 to: 127.0.0.0/8";
  await Deno.writeTextFile(
    `${folder}/conf`,
    [
      "logoutput: stderr",
      `internal: 127.0.0.1 port = ${port}`,
      "external: 127.0.0.1",
      "clientmethod: none",
      "socksmethod: none",
      `client pass { ${loopback} }`,
      `socks pass { ${loopback} proxyprotocol: socks_v4 }`,
      "",
    ].join("\n"),
  );
  const program = await startProgram({
    command: "danted",
    args: ["-f", `${folder}/conf`, "-p", `${folder}/pid`],
    port,
    debianPackage: "dante-server",
  });
  return {
    proxy: { url: `socks4://ann@127.0.0.1:${port}` },
    async [Symbol.asyncDispose]() {
      await program.stop();
      await Deno.remove(folder, { recursive: true });
    },
  };
}

Deno.test("Dante carries channels, TLS and HTTP, and reports a peer that is down", async () => {
  await using dante = await startDante();
  const options = { proxy: dante.proxy, codec: lines() };
  await using plain = startServer(echo);
  for (const hostname of ["127.0.0.1", "localhost"]) {
    assertEquals(
      await ask(tcp({ ...options, hostname, port: plain.port })),
      "hello",
    );
  }

  await using secure = await startTlsServer();
  const tls = { caCerts: secure.caCerts };
  assertEquals(await ask(tcp({ ...options, port: secure.port, tls })), "hello");

  await using web = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => new Response(request.url),
  );
  await using http = new HttpClient({
    transport: http1({ proxy: dante.proxy }),
  });
  const url = `http://localhost:${web.addr.port}/a`;
  assertEquals(await (await http.fetch(url)).text(), url);

  const error = await connectFailure(tcp({ ...options, port: freePort() }));
  assertInstanceOf(error, ProxyError);
  assertEquals(error.status, 91, error.message);
});
