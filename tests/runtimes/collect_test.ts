import { assertEquals } from "@std/assert";
import { launch } from "./launch.ts";

for (const runtime of ["Deno", "Node", "Bun"] as const) {
  Deno.test(`on ${runtime}, a dropped body frees its slot, and one in use does not`, async () => {
    const { code, stdout, stderr } = await launch(
      runtime,
      "collect_program.ts",
    );
    assertEquals(
      [code, stdout],
      [0, Array(2).fill('[[200,503],2,true,"ab"]').join("\n")],
      stdout + stderr,
    );
  });
}
