// Real clients, handed `http.fetch`, against mock servers.
import { assert, assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { launch } from "../../runtimes/launch.ts";
import { runFor } from "../../support/script.ts";

const PATIENCE_MS = 180_000;

const RUNNERS = {
  // Not by `launch`, since the openai SDK must be allowed to read variables.
  Deno: (transport: string) =>
    runFor(PATIENCE_MS, Deno.execPath(), {
      args: [
        "run",
        "--node-modules-dir=manual",
        "--allow-net=127.0.0.1",
        "--allow-env",
        fileURLToPath(new URL("program.ts", import.meta.url)),
        transport,
      ],
      env: { NO_PROXY: "*", no_proxy: "*" },
    }),
  Node: (transport: string) =>
    launch("Node", "../interop/clients/program.ts", [transport], PATIENCE_MS),
};

for (const [runtime, run] of Object.entries(RUNNERS)) {
  for (const transport of ["fetchTransport", "http1"]) {
    Deno.test(`other people's clients, on ${transport} on ${runtime}`, async (t) => {
      const { code, stdout, stderr } = await run(transport);
      assertEquals(code, 0, stderr);
      const results = JSON.parse(stdout);
      assert(results.length > 0, "No scenario ran");
      for (const { name, error } of results) {
        await t.step(name, () => assert(error === undefined, error));
      }
    });
  }
}
