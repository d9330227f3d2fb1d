import { assertEquals, assertThrows } from "@std/assert";
import { http3 } from "../../../../transport/deno/mod.ts";
import { launch, RUNTIMES } from "../../../runtimes/launch.ts";

Deno.test("http3: without the flag, the error names it", () => {
  assertThrows(() => http3(), TypeError, "run Deno with --unstable-net");
});

for (const runtime of RUNTIMES) {
  Deno.test(`http3: ${runtime} is told that it has no QUIC`, async () => {
    const { stdout, stderr } = await launch(runtime, "http3_program.ts");
    assertEquals(
      stdout,
      "TypeError: Cannot create http3 transport: only Deno has QUIC; " +
        "use this runtime's http2",
      stderr,
    );
  });
}
