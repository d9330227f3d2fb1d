import { assertEquals } from "@std/assert";
import { delay } from "@std/async";
import { createAuthority } from "../support/certificates.ts";
import { chunk, OK } from "../transport/http/http1/suite/rig.ts";
import {
  type RawPeer,
  startRawServer,
} from "../transport/http/http1/suite/server.ts";
import { launch, RUNTIMES } from "./launch.ts";

const HEAD =
  `${OK}keep-alive: timeout=3600\r\ntransfer-encoding: chunked\r\n\r\n`;

async function answer(peer: RawPeer): Promise<void> {
  for (;;) {
    const { target } = await peer.request();
    for (const piece of [HEAD, chunk(target) + chunk("")]) {
      // Real time, in which a process that nothing holds would exit.
      if (target === "/slow") await delay(120);
      await peer.write(piece);
    }
  }
}

const CASES = [
  ["a request holds it, and idle sockets do not", "neverClose", "/slow /slow"],
  ["close() holds it until done", "close", "0"],
];

for (const runtime of ["Deno", ...RUNTIMES] as const) {
  for (const scheme of ["http", "https"]) {
    for (const [title, scenario, stdout] of CASES) {
      Deno.test(`a ${runtime} process with http1 and ${scheme}: ${title}`, async () => {
        const ca = await createAuthority();
        const tls = scheme === "https" ? await ca.server() : undefined;
        await using server = await startRawServer(answer, { tls });
        const args = [scenario, server.url, btoa(ca.cert)];
        assertEquals(
          await launch(runtime, "http1_exit_program.ts", args),
          { code: 0, stdout, stderr: "" },
        );
      });
    }
  }
}
