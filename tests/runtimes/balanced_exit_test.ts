import { assertEquals } from "@std/assert";
import { launch, RUNTIMES } from "./launch.ts";

for (const runtime of ["Deno", ...RUNTIMES] as const) {
  Deno.test(`a balanced pool holds a ${runtime} process only for a caller, a warm-up or a close`, async () => {
    assertEquals(await launch(runtime, "balanced_exit_program.ts"), {
      code: 0,
      stdout: "ejected,up,draining\nwarm\nclosed",
      stderr: "",
    });
  });
}
