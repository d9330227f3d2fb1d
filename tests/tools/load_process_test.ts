import { assert, assertEquals, assertMatch } from "@std/assert";
import { startHttpServer } from "../support/http_server.ts";
import { finish, load, RUN, start, startLoad } from "./rig.ts";

const ROOT = new URL("../../", import.meta.url);

Deno.test("--help goes to stdout, and a bad flag gets one line and code 2", async () => {
  const [help, bad] = await Promise.all([load("-h"), load(["-\x1b[2J"])]);
  assertEquals([help.code, help.stderr], [0, ""]);
  assertMatch(help.stdout, /^Usage:[^]+per URL/);
  assertEquals(bad, {
    code: 2,
    stdout: "",
    stderr: "Cannot use -\\u001b: no such flag; see --help\n",
  });
});

Deno.test("it runs from a URL, with no config", async () => {
  await using files = await startHttpServer(({ path, reply }) =>
    reply(200, Deno.readFileSync(new URL(`.${path}`, ROOT)), {
      "content-type": "application/typescript",
    })
  );
  await using server = await startHttpServer((visit) => visit.reply(200));
  const cache = await Deno.makeTempDir();
  const { code, stderr } = await finish(start(
    Deno.execPath(),
    ["run", "-qA", "--no-config", "--no-npm", `${files.url}/tools/load.ts`]
      .concat(server.url, "-n5"),
    { DENO_DIR: cache },
  ));
  await Deno.remove(cache, { recursive: true });
  assertEquals([code, stderr, server.visits.length], [0, "", 5]);
});

Deno.test("it imports only the public entry points", () => {
  const folder = new URL("tools/load/", ROOT);
  const imports = [...Deno.readDirSync(folder)].map(({ name }) => name)
    .concat("../load.ts")
    .map((name) => Deno.readTextFileSync(new URL(name, folder)))
    .flatMap((
      source,
    ) => [...source.matchAll(/(?: from |import\()"(?!\.\/|node:)(.+)"/g)]);
  assertEquals(
    new Set(imports.map(([, specifier]) => specifier)),
    new Set([
      "../../mod.ts",
      "../../transport/deno/mod.ts",
      "../../transport/node/mod.ts",
    ]),
  );
});

Deno.test("Ctrl-C prints the report so far", async () => {
  await using server = await startHttpServer((visit, i) =>
    i < 5 && visit.reply(200)
  );
  const running = startLoad(`${server.url} -c 1 -d 1h -t 1h --json`);
  await server.visit(5);
  running.child.kill("SIGINT");
  const { code, stdout, stderr } = await finish(running);
  const [{ endedBy, requests }] = JSON.parse(stdout).targets;
  assertEquals([code, stderr, endedBy], [130, "", "interrupt"]);
  assertEquals([requests.succeeded, requests.unfinished], [5, 1]);
});

Deno.test("a second Ctrl-C exits, though nobody reads the report", async () => {
  await using server = await startHttpServer();
  // Together, their reports overfill a pipe.
  const urls = Array(40).fill(`${server.url}/${"a".repeat(8000)}`);
  const { child, status } = startLoad(urls, "-c 1 -d 1h -t 1h");
  await server.visit();
  const timer = setInterval(() => {
    try {
      child.kill("SIGINT");
    } catch {
      // It has ended, and its output is still being read.
    }
  }, 200);
  const { code } = await status;
  clearInterval(timer);
  await Promise.all([child.stdout.cancel(), child.stderr.cancel()]);
  assertEquals(code, 130);
});

Deno.test("a closed stdout is no error", async () => {
  await using server = await startHttpServer();
  const { child, status } = startLoad(`${server.url} -n 1`);
  await child.stdout.cancel();
  (await server.visit()).reply(200);
  assertEquals(await new Response(child.stderr).text(), "");
  assertEquals((await status).code, 0);
});

Deno.test("a terminal shows progress, which is wiped before the report", async () => {
  await using server = await startHttpServer((visit, i) =>
    setTimeout(() => visit.reply(200), i * 600)
  );
  const command = [Deno.execPath(), ...RUN, server.url, "-c1", "-n2"];
  const quoted = command.map((arg) => `'${arg.replaceAll("'", "'\\''")}'`);
  const { code, stdout } = await finish(start(
    "script",
    Deno.build.os === "linux"
      ? ["-qec", quoted.join(" "), "/dev/null"]
      : ["-q", "/dev/null", ...command],
  ));
  assertEquals(code, 0, stdout);
  assertMatch(stdout, /\r50% {2}[\d.]+ s {2}1 succeeded {2}0 failed/);
  assertMatch(stdout, /\r {20,}\rhttp:/);
  assert(stdout.includes("2 sent, 2 succeeded"));
});
