import { assert, assertEquals, assertMatch } from "@std/assert";

/** Runs the demo as its task does, after `sabotage` has had its way with `Pool`. */
async function runDemo(sabotage?: string) {
  const preload = encodeURIComponent(
    `import { Pool } from "${import.meta.resolve("../mod.ts")}"; ${sabotage}`,
  );
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: [
      "run",
      "--no-config",
      "--allow-net=127.0.0.1",
      ...sabotage ? [`--preload=data:text/javascript,${preload}`] : [],
      import.meta.resolve("../examples/demo.ts"),
    ],
    env: { NO_COLOR: "1" },
  }).output();
  const decoder = new TextDecoder();
  assertEquals(decoder.decode(stderr), "");
  return { code, output: decoder.decode(stdout) };
}

/** Replaces the first call of `use` only. */
const onFirstUse = (body: string) => `
  const { use } = Pool.prototype;
  Pool.prototype.use = async function (fn) {
    Pool.prototype.use = use;
    ${body}
  };`;

Deno.test("the demo", async (t) => {
  // Together, since each mostly waits for its server.
  const [sound, astray, leaky] = await Promise.all([
    runDemo(),
    runDemo(onFirstUse(`return "another's reply";`)),
    runDemo(onFirstUse("return fn((await this.acquire()).connection);")),
  ]);

  await t.step("meets trouble, and ends with nothing lost", () => {
    assertMatch(sound.output, /OK: 5000 requests, 0 wrong replies, 8 of 8/);
    assertEquals(sound.code, 0);
    const row = sound.output.match(/^ {2}#{8}( +\d+)+$/gm)!.at(-1)!;
    const [answered, broken, gaveUp] = row.split(/ +/).slice(-4).map(Number);
    assert(broken! > 0 && gaveUp! > 0, row);
    assertEquals(answered! + broken! + gaveUp!, 5_000);
  });

  await t.step("fails if a reply goes astray", () => {
    assertMatch(astray.output, /FAILED: .* 1 wrong replies/);
    assertEquals(astray.code, 1);
  });

  await t.step("fails if a slot is lost", () => {
    assertMatch(leaky.output, /FAILED: .* 7 of 8 slots/);
    assertEquals(leaky.code, 1);
  });
});
