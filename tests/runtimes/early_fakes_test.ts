import { assertEquals } from "@std/assert";
import { startHttpServer } from "../support/http_server.ts";
import { launch } from "./launch.ts";

Deno.test("fake timers that came before the library hold up no request on Node", async () => {
  await using server = await startHttpServer((visit) => visit.reply(200, "a"));
  assertEquals(await launch("Node", "early_fakes_program.ts", [server.url]), {
    code: 0,
    stdout: "aaa\naaa",
    stderr: "",
  });
});
