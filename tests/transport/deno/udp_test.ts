import { assertEquals } from "@std/assert";
import { serveUdp, udp } from "../../../transport/deno/mod.ts";
import { runDeno } from "../../support/script.ts";
import { udpSuite } from "../udp/suite/mod.ts";

udpSuite("deno", { udp, serveUdp });

Deno.test("deno udp: with no unstable flag, a call holds the process and an idle pool does not", async () => {
  // The wait lets a process that nothing holds run out of work.
  await using server = await serveUdp(
    { port: 0 },
    (bytes) =>
      new Promise<Uint8Array>((resolve) => setTimeout(resolve, 200, bytes)),
  );
  const result = await runDeno(
    "run",
    "--no-config",
    "--allow-net",
    "tests/transport/udp/suite/exit_script.ts",
    `${server.port}`,
  );
  assertEquals(result, { code: 0, stdout: "one\ntwo", stderr: "" });
});
