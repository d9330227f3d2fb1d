import { assertEquals } from "@std/assert";
import { binary } from "../support/binaries.ts";
import { runFor } from "../support/script.ts";
import { bundle, RUNTIMES } from "./launch.ts";

for (const runtime of ["Deno", ...RUNTIMES]) {
  Deno.test(`servers on ${runtime} recover once descriptors are free`, async () => {
    const command = runtime === "Deno"
      ? [Deno.execPath(), "run", "--no-config", "-A"]
      : runtime === "Node"
      ? ["node"]
      : [await binary("bun"), "--no-install"];
    const folder = await Deno.makeTempDir({ prefix: "leasepool-fd-" });
    try {
      const main = `${folder}/main.mjs`;
      await Deno.writeTextFile(main, await bundle("descriptors_program.ts"));
      const { code, stdout, stderr } = await runFor(30_000, "sh", {
        args: [
          "-c",
          'ulimit -n 200 && exec "$@"',
          "sh",
          ...command,
          main,
          folder,
        ],
        env: { DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" },
      });
      assertEquals(
        [code, ...stdout.split("\n")],
        [0, "tcp", "unix", "tcp+tls", "unix+tls", "udp"],
        stderr,
      );
    } finally {
      await Deno.remove(folder, { recursive: true });
    }
  });
}
