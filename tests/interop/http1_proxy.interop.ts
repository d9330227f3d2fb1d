import { assert, assertEquals, assertMatch } from "@std/assert";
import { freePort } from "../support/programs.ts";
import { refusal } from "../transport/http/http1/suite/rig.ts";
import {
  CAP,
  client,
  distinct,
  seen,
  start,
  TEXT,
  text,
  times,
  tls,
} from "./http1_rig.ts";
import { PASSWORD, tinyproxy } from "./tinyproxy.ts";

function via(port: number, login: string) {
  const proxy = { url: `http://${login}127.0.0.1:${port}` };
  return client({ tls, proxy });
}

for (const login of ["", `ann:${PASSWORD}@`]) {
  const name = `http1, tinyproxy${login && " with credentials"}`;

  Deno.test(`${name}: plain requests are forwarded`, async () => {
    await using nginx = await start("gzip on; gzip_types *; gzip_proxied any;");
    const port = freePort();
    await using _proxy = await tinyproxy(port, login !== "");
    await using http = via(port, login);
    assert(await text(http.fetch(`${nginx.origin}/text`)) === TEXT);
    // tinyproxy closes after each response, and does not say that it will.
    await times(40, async (i) => {
      const init = i % 2 ? { method: "POST", body: "x" } : {};
      const url = `${nginx.origin}/small?${i}`;
      assertEquals(await text(http.fetch(url, init)), "ok");
    });
    const log = await seen(nginx, 41);
    assertEquals([log.length, distinct(log, "uri")], [41, 41]);
    // It can add Via only to a request that it has read, and not in a tunnel.
    assert(log.every(({ via, login }) => /tinyproxy/.test(via) && !login));
  });

  Deno.test(`${name}: https goes through tunnels, which are reused`, async () => {
    await using nginx = await start();
    const port = freePort();
    await using _proxy = await tinyproxy(port, login !== "");
    await using http = via(port, login);
    await http.warmup(nginx.origins.secure, CAP);
    await times(40, async (i) => {
      const url = nginx.origins.secure + (i % 10 ? "/small" : "/text");
      assert(await text(http.fetch(url)) === (i % 10 ? "ok" : TEXT));
    });
    assert((await seen(nginx, 40)).every(({ via, login }) => !via && !login));
    assertEquals((await nginx.status()).accepted, CAP);
  });
}

Deno.test("http1, tinyproxy: without the right credentials nothing passes", async () => {
  await using nginx = await start();
  const port = freePort();
  await using _proxy = await tinyproxy(port, true);
  for (const login of ["", `ann:${PASSWORD}x@`]) {
    await using http = via(port, login);
    const response = await http.fetch(`${nginx.origin}/small`);
    await response.body?.cancel();
    // Versions differ in what they answer to a wrong password.
    assertMatch(`${response.status}`, login ? /^40[17]$/ : /^407$/);
    const error = await refusal(
      http.fetch(`${nginx.origins.secure}/small`),
      login ? "it refused" : "it wants credentials",
    );
    assert(!Deno.inspect(error, { depth: 10 }).includes(PASSWORD));
  }
  assertEquals((await nginx.status()).accepted, 0);
});
