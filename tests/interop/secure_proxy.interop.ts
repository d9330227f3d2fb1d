import { assert, assertEquals } from "@std/assert";
import { lines, Pool } from "../../mod.ts";
import { tcp } from "../../transport/deno/mod.ts";
import { createAuthority } from "../support/certificates.ts";
import { freePort, startProgram } from "../support/programs.ts";
import { echo, startServer } from "../support/servers.ts";
import { refusal } from "../transport/http/http1/suite/rig.ts";
import {
  CAP,
  client,
  seen,
  start,
  TEXT,
  text,
  times,
  tls,
} from "./http1_rig.ts";
import { PASSWORD, tinyproxy } from "./tinyproxy.ts";

/** tinyproxy, with haproxy in front of it for TLS. */
async function startSecureProxy() {
  await using stack = new AsyncDisposableStack();
  const inner = freePort();
  stack.use(await tinyproxy(inner, true));
  const folder = await Deno.makeTempDir();
  stack.defer(() => Deno.remove(folder, { recursive: true }));
  const ca = await createAuthority();
  const { cert, key } = await ca.server();
  const port = freePort();
  await Deno.writeTextFile(`${folder}/identity.pem`, cert + key);
  await Deno.writeTextFile(
    `${folder}/haproxy.cfg`,
    `global
      maxconn 100
    listen proxy
      mode tcp
      timeout connect 60s
      timeout client 60s
      timeout server 60s
      bind 127.0.0.1:${port} ssl crt ${folder}/identity.pem
      server tinyproxy 127.0.0.1:${inner}\n`,
  );
  const args = ["-db", "-f", `${folder}/haproxy.cfg`];
  stack.use(
    await startProgram({
      command: "haproxy",
      args,
      port,
      debianPackage: "haproxy",
    }),
  );
  const url = `https://ann:${PASSWORD}@127.0.0.1:${port}`;
  return Object.assign(stack.move(), {
    options: { url, tls: { caCerts: [ca.cert] } },
  });
}

Deno.test("an https proxy carries a channel", async () => {
  await using server = startServer(echo);
  await using proxy = await startSecureProxy();
  await using pool = new Pool(
    tcp({ port: server.port, codec: lines(), proxy: proxy.options }),
  );
  assertEquals(await pool.use((channel) => channel.request("hello")), "hello");
});

Deno.test("an https proxy forwards plain requests, if it is trusted", async () => {
  await using nginx = await start();
  await using proxy = await startSecureProxy();
  await using wary = client({ proxy: { url: proxy.options.url } });
  await refusal(wary.fetch(`${nginx.origin}/text`), "certificate");
  await using http = client({ proxy: proxy.options });
  assert(await text(http.fetch(`${nginx.origin}/text`)) === TEXT);
  const log = await seen(nginx, 1);
  assertEquals(log.map(({ via }) => /tinyproxy/.test(via)), [true]);
});

Deno.test("an https proxy carries TLS inside TLS, in tunnels that are reused", async () => {
  await using nginx = await start();
  await using proxy = await startSecureProxy();
  await using http = client({ tls, proxy: proxy.options });
  await http.warmup(nginx.origins.secure, CAP);
  await times(40, async (i) => {
    const url = nginx.origins.secure + (i % 10 ? "/small" : "/text");
    assert(await text(http.fetch(url)) === (i % 10 ? "ok" : TEXT));
  });
  assertEquals((await nginx.status()).accepted, CAP);
});
