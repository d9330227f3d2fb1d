import { assertEquals } from "@std/assert";
import { HttpClient } from "../../../../mod.ts";
import { http2 } from "../../../../transport/deno/mod.ts";
import { runScript } from "../../../support/script.ts";
import { post, source } from "../http1/suite/rig.ts";
import { failure } from "../suite/rig.ts";

Deno.test("a body keeps a script alive only while it is being read", async () => {
  await using server = Deno.serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen() {},
  }, () => new Response(new Uint8Array(1e7)));
  // With no time-outs, there is no timer to keep it alive, or to end the wait.
  const result = await runScript(`
    import { HttpClient } from "./mod.ts";
    import { http2 } from "./transport/deno/mod.ts";
    const http = new HttpClient({
      transport: http2({ h2c: true, initialWindowSize: 100_000 }),
      baseUrl: "http://127.0.0.1:${server.addr.port}",
      responseTimeoutMs: Infinity,
      bodyTimeoutMs: Infinity,
    });
    const [unread, late] = [await http.fetch("/"), await http.fetch("/")];
    await new Promise((resolve) => setTimeout(resolve, 100));
    console.log(unread.status, (await late.bytes()).length);
    globalThis.kept = unread;`);
  assertEquals(result, { code: 0, stdout: "200 10000000", stderr: "" });
});

for (const cut of ["an abort", "its source", "the client's close"]) {
  Deno.test(`Deno.serve does not take for whole an upload that is cut by ${cut}`, async () => {
    const begun = Promise.withResolvers<void>();
    const ended = Promise.withResolvers<string>();
    await using server = Deno.serve({
      hostname: "127.0.0.1",
      port: 0,
      onListen() {},
    }, async ({ body }) => {
      const reader = body!.getReader();
      await reader.read();
      begun.resolve();
      ended.resolve(await reader.read().then(() => "whole", () => "cut"));
      return new Response();
    });
    await using http = new HttpClient({ transport: http2({ h2c: true }) });
    const [body, controller] = [source(), new AbortController()];
    const failed = failure(http.fetch(`http://127.0.0.1:${server.addr.port}`, {
      ...post(body.stream),
      signal: controller.signal,
    }));
    body.add("half");
    await begun.promise;
    if (cut === "an abort") controller.abort();
    else if (cut === "its source") body.fail(new Error("no disk"));
    else await http.close({ graceMs: 0 });
    await failed;
    assertEquals(await ended.promise, "cut");
  });
}
