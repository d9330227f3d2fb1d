import { assert, assertEquals, assertMatch } from "@std/assert";
import { runDeno, runDenoFor } from "./support/script.ts";

/** Quiet, or Deno's HTTP/2 server would warn of many aborts on a busy machine. */
const RUN = ["run", "-A", "--quiet", "--no-config", "--no-npm"];
const GC = "--v8-flags=--expose-gc";
const NET = "--unstable-net";
const SOAK = "tools/soak.ts";
/** Past the soak's own bounds, so that it is the soak that says what hung. */
const PATIENCE_MS = 600_000;

Deno.test("a short soak passes", async () => {
  const { code, stdout, stderr } = await runDenoFor(
    PATIENCE_MS,
    [
      ...RUN,
      GC,
      NET,
      SOAK,
      "--seconds=1",
      "--operations=2000",
      "--trouble-ms=200",
    ],
  );
  assertEquals({ code, stderr }, { code: 0, stderr: "" }, stdout + stderr);
  assertMatch(stdout, /Heap growth after warm-up: .*\n\nPassed, seed 1$/);
});

Deno.test("the soak fails when replies go astray", async () => {
  const sabotage = encodeURIComponent(
    `Response.prototype.text = async () => "another's reply";`,
  );
  const { code, stdout, stderr } = await runDenoFor(
    PATIENCE_MS,
    [
      ...RUN,
      GC,
      NET,
      `--preload=data:text/javascript,${sabotage}`,
      SOAK,
      "--lanes=http1",
      "--scale=2",
    ],
  );
  assertMatch(stderr, /^FAILED reply astray: .*another's reply/m);
  assertMatch(stdout, /Lanes: 1, each with 32 callers and a cap of 16$/m);
  assertMatch(stdout, /Failed, seed 1$/);
  assertEquals(code, 1);
});

Deno.test("the soak refuses bad flags, and says why", async () => {
  const cases: [args: string[], message: string][] = [
    [
      [GC, SOAK, "--seconds=1.5"],
      '--seconds must be a whole number, not "1.5"',
    ],
    [[GC, SOAK, "--operations=-1"], "--operations must be a whole number"],
    [[GC, SOAK, "--trouble-ms=1s"], "--trouble-ms must be a whole number"],
    [[GC, SOAK, "--scale=0"], "--scale must be from 1 to 50, not 0"],
    [[GC, SOAK, "--scale=51"], "--scale must be from 1 to 50, not 51"],
    [[GC, SOAK, "--seed"], "--seed"],
    [[GC, SOAK, "--minutes=1"], "Unknown option '--minutes'"],
    [[GC, SOAK, "600"], "Unexpected argument '600'"],
    [[GC, NET, SOAK, "--lanes=tcp,ftp"], 'no lane is named "ftp"'],
    [[GC, SOAK], `Cannot soak without ${NET}`],
    [[SOAK], `Cannot soak without ${GC}`],
  ];
  await Promise.all(cases.map(async ([args, message]) => {
    const { code, stdout, stderr } = await runDeno(...RUN, ...args);
    assert(stderr.split("\n")[0].includes(message), stderr);
    assertMatch(stderr, /^Usage:/m);
    assertEquals({ code, stdout }, { code: 2, stdout: "" });
  }));
});
