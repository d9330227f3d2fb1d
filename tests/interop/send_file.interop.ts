import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async";
import { serveTcp } from "../../transport/deno/mod.ts";
import { launch } from "../runtimes/launch.ts";

const MIB = 1024 * 1024;
/** Garbage alone takes tens of MiB, so a smaller range would prove nothing. */
const LENGTH = 256 * MIB;
const START = 1000;
const END = START + LENGTH - 1;

/** It is a hole, but for marks on both sides of each end of the range. */
async function makeFile(): Promise<string> {
  const path = await Deno.makeTempFile({ prefix: "leasepool-" });
  using file = await Deno.open(path, { write: true });
  for (const [at, marks] of [[START - 1, [9, 1]], [END, [2, 9]]] as const) {
    await file.seek(at, Deno.SeekMode.Start);
    await file.write(Uint8Array.from(marks));
  }
  return path;
}

/** The length, and the first and last byte. */
async function describe(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  // Real time, in which a sender with no back-pressure would read the file.
  await delay(200);
  let [length, first, last] = [0, 0, 0];
  for await (const chunk of chunks) {
    if (length === 0) first = chunk[0];
    last = chunk.at(-1) ?? last;
    length += chunk.length;
  }
  return `${length} ${first} ${last}`;
}

for (const runtime of ["Deno", "Node", "Bun"] as const) {
  for (const way of ["channel", "http1", "http2"]) {
    Deno.test(`on ${runtime}, ${way} sends a range of a file in flat memory`, async () => {
      await using cleanup = new AsyncDisposableStack();
      const path = await makeFile();
      cleanup.defer(() => Deno.remove(path));
      const lengths: unknown[] = [];
      const port = way === "channel"
        ? cleanup.use(
          await serveTcp({ port: 0 }, async (channel) => {
            const reply = `${await describe(channel)}\n`;
            await channel.send(new TextEncoder().encode(reply));
          }),
        ).port
        : cleanup.use(Deno.serve(
          { hostname: "127.0.0.1", port: 0, onListen() {} },
          async ({ headers, body }) => {
            lengths.push(headers.get("content-length"));
            return new Response(await describe(body!));
          },
        )).addr.port;
      const { code, stdout, stderr } = await launch(
        runtime,
        "../interop/send_file_program.ts",
        [way, path, `${port}`, `${START}`, `${END}`],
        120_000,
        { flags: runtime === "Deno" ? [`--allow-read=${path}`] : [] },
      );
      assertEquals(code, 0, stderr);
      const { reply, grownMiB } = JSON.parse(stdout);
      assertEquals(reply, `${LENGTH} 1 2`);
      assertEquals(lengths, way === "channel" ? [] : [`${LENGTH}`]);
      assert(grownMiB < LENGTH / MIB / 2, `It grew by ${grownMiB} MiB`);
    });
  }
}
