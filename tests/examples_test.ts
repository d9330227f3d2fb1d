import { assertEquals, assertMatch } from "@std/assert";
import { runDeno } from "./support/script.ts";

const OUTPUTS = {
  "echo.ts": "Hello over TCP\nHello over UDP\n",
  "http_route.ts": "200 Hello, Ada Lovelace!\n404 No such route\n",
};

for (const [file, expected] of Object.entries(OUTPUTS)) {
  Deno.test(`the example ${file} runs as its comment says`, async () => {
    const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: [
        "run",
        "--no-config",
        "--allow-net=127.0.0.1",
        import.meta.resolve(`../examples/${file}`),
      ],
    }).output();
    const decoder = new TextDecoder();
    assertEquals(
      [decoder.decode(stderr), decoder.decode(stdout), code],
      ["", expected, 0],
    );
  });
}

Deno.test("the example balancing.ts shows a share that goes and comes back", async () => {
  const { code, stdout, stderr } = await runDeno(
    "run",
    "--no-config",
    "--allow-net=127.0.0.1",
    "examples/balancing.ts",
  );
  assertEquals([stderr, code], ["", 0]);
  assertMatch(
    stdout,
    /^All up .* b 3\d%.*\nb stopped .* b 0% [^]* b [1-9]\d%.*up$/,
  );
});
