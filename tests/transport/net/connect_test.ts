import { assertEquals } from "@std/assert";
import { connect, webSocket } from "../../../mod.ts";
import * as deno from "../../../transport/deno/mod.ts";
import { runScript } from "../../support/script.ts";
import { startWsServer } from "../web_socket/server.ts";
import { connectSuite } from "./connect_suite.ts";

connectSuite("Deno", deno);

Deno.test("connect opens a WebSocket", async () => {
  await using server = await startWsServer();
  await using channel = await connect(webSocket({ url: server.url }));
  assertEquals(await channel.request("hello"), "hello");
});

Deno.test("connect keeps the process alive while it waits, and no longer", async () => {
  const { code, stdout, stderr } = await runScript(`
    import { connect } from "./mod.ts";
    const hung = { connect: () => new Promise(() => {}), close() {} };
    console.log(await connect(hung, { timeoutMs: 20 }).catch((e) => e.cause.name));
    await connect({ connect: () => 1, close() {} }, { timeoutMs: Infinity });
  `);
  assertEquals([code, stdout], [0, "TimeoutError"], stderr);
});
