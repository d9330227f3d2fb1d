import { assertEquals } from "@std/assert";
import { startUpgradingServer } from "../transport/net/tls_suite/upgrading_server.ts";
import { launch } from "./launch.ts";

for (const runtime of ["Deno", "Node", "Bun"] as const) {
  Deno.test(`a ${runtime} process waits for startTls and a reply, and then exits`, async () => {
    await using server = await startUpgradingServer({
      // Real time, in which a process that nothing holds would exit.
      handler: (peer) =>
        peer.on("data", (line) => setTimeout(() => peer.write(line), 200)),
    });
    assertEquals(
      await launch(runtime, "start_tls_program.ts", [
        `${server.port}`,
        btoa(server.ca.cert),
      ]),
      { code: 0, stdout: "slow", stderr: "" },
    );
  });
}
