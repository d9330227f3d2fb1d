// The load tool as the package has it, on the Node that is on the PATH.
import { assertEquals, assertMatch } from "@std/assert";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { scriptFiles } from "../../tools/build/scripts.mjs";
import { serveTcp, serveUdp } from "../../transport/deno/mod.ts";
import { output } from "../support/binaries.ts";
import { startHttpServer } from "../support/http_server.ts";
import { startWsServer } from "../transport/web_socket/server.ts";
import { RETIRED, startRetiringServer } from "./retiring_server.ts";
import { counts, finish, start, toArgs } from "./rig.ts";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));

async function build() {
  const folder = await Deno.makeTempDir({ prefix: "leasepool-load-" });
  const files = scriptFiles(ROOT, ["tools/load.ts"])
    .set("package.json", '{ "type": "module" }');
  for (const [path, text] of files) {
    Deno.mkdirSync(dirname(join(folder, path)), { recursive: true });
    Deno.writeTextFileSync(join(folder, path), text);
  }
  return {
    start: (line: string) =>
      start("node", [join(folder, "tools/load.js"), ...toArgs(line)]),
    [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }),
  };
}

Deno.test("the load tool on Node", async (t) => {
  await using tool = await build();
  const load = (line: string) => finish(tool.start(line));

  await t.step("http, tcp and udp each get their requests", async () => {
    await using http = await startHttpServer((visit) => visit.reply(200));
    await using tcp = await serveTcp({ port: 0 }, async (peer) => {
      for await (const message of peer) await peer.send(message);
    });
    await using udp = await serveUdp({ port: 0 }, (message) => message);
    const { stdout, stderr } = await load(
      `${http.url} tcp://127.0.0.1:${tcp.port} udp://127.0.0.1:${udp.port} ` +
        "-j -n 30 -b x",
    );
    assertEquals(stderr, "");
    for (const { requests } of JSON.parse(stdout).targets) {
      assertEquals(requests, counts({ sent: 30, succeeded: 30 }));
    }
  });
  await t.step("nothing is retried or followed", async () => {
    await using server = await startHttpServer((visit, i) =>
      i === 1 ? visit.hangUp() : visit.reply(302, "ab", { location: "/b" })
    );
    const url = server.url.replace("//", "//u:p@");
    const { stdout } = await load(`${url} -j -c 1 -n 3 -H host:example.test`);
    const [{ requests, bytesReceived }] = JSON.parse(stdout).targets;
    assertEquals(requests, counts({ sent: 3, succeeded: 2, failed: 1 }));
    assertEquals([server.visits.length, bytesReceived], [3, 4]);
    const { host, authorization } = server.visits[0].headers;
    assertEquals([host, authorization], [
      "example.test",
      `Basic ${btoa("u:p")}`,
    ]);
  });
  await t.step("HTTP/2 goes on past a GOAWAY", async () => {
    await using server = await startRetiringServer();
    const { stdout } = await load(`${server.url} -j ${RETIRED}`);
    const [{ requests }] = JSON.parse(stdout).targets;
    assertEquals(requests, counts({ sent: 40, succeeded: 40 }));
  });
  await t.step("ws works, or the tool says what it needs", async () => {
    await using ws = await startWsServer((peer) =>
      peer.on("message", () => peer.send("y"))
    );
    const { code, stdout, stderr } = await load(`${ws.url} -n 5 -b x`);
    const hasIt = await output("node", ["-p", "typeof WebSocket"]) ===
      "function\n";
    assertEquals(code, hasIt ? 0 : 2, stderr);
    assertMatch(stdout + stderr, hasIt ? /5 succeeded/ : /needs Node 22/);
  });
  await t.step("a missing file gets one line and code 2", async () => {
    assertEquals(await load("http://127.0.0.1:1 -b @absent"), {
      code: 2,
      stdout: "",
      stderr:
        'Cannot read the --body file "absent": No such file or directory\n',
    });
  });
  await t.step(
    "Ctrl-C ends the run, and a closed stdout is no error",
    async () => {
      await using server = await startHttpServer((visit, i) =>
        i === 0 && visit.reply(200)
      );
      const { child, status } = tool.start(`${server.url} -c 1 -d 1h -t 1h`);
      await child.stdout.cancel();
      await server.visit(1);
      child.kill("SIGINT");
      assertEquals(await new Response(child.stderr).text(), "");
      assertEquals((await status).code, 130);
    },
  );
});
