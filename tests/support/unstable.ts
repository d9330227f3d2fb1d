import { assert, assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { runDenoFor } from "./script.ts";

/** Runs a file of tests that need `--unstable-net`, which `deno test` is not given. */
export function testWithQuic(name: string, file: string): void {
  Deno.test(name, async () => {
    const { code, stdout, stderr } = await runDenoFor(300_000, [
      ..."test -A --no-check --unstable-net --v8-flags=--expose-gc".split(" "),
      ...Deno.env.get("OFFLINE_FLAGS")?.match(/\S+/g) ?? [],
      fileURLToPath(file),
    ]);
    assertEquals(code, 0, `${stdout}\n${stderr}`);
    assert(/^ok \| [1-9]\d* passed/m.test(stdout), stdout);
  });
}
