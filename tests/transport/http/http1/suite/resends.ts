import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { gzipSync } from "node:zlib";
import { advance } from "../../../../support/time.ts";
import { chunk, CHUNKED, eventually, MB, reply, type Suite } from "./rig.ts";

const moved = (response: string) =>
  response.replace("200 OK", "302 Found\r\nlocation: /next");

export function resendTests({ test, rig }: Suite): void {
  test("a retry gets a new socket, though every idle one is dead", async () => {
    await using r = await rig({
      client: { maxConnections: 4 },
      async script(peer, index) {
        await peer.answer(reply(`socket ${index}`));
        await peer.head();
        peer.socket.destroy();
      },
    });
    await r.http.warmup(undefined, 4);
    await Promise.all([r.text(), r.text(), r.text(), r.text()]);
    assertEquals(await r.text(), "socket 4");
  });

  test("a short body that is redirected or retried costs no socket", async () => {
    const zipped = gzipSync("moved").toString("latin1");
    const responses = [
      moved(reply("x".repeat(30_000))),
      moved(reply(zipped, "content-encoding: gzip")),
      moved(CHUNKED + chunk("x".repeat(60_000)) + chunk("")),
      reply("x".repeat(60_000)).replace("200 OK", "503 Busy"),
      reply("end"),
    ];
    await using r = await rig({
      async script(peer) {
        while (responses.length > 0) await peer.answer(responses.shift()!);
      },
    });
    assertEquals(await r.text("/", { retry: { statuses: [503] } }), "end");
    assertEquals(r.server.peers.length, 1);
  });

  test("a redirect's body is not waited for if it is long, nor for long if it stalls", async () => {
    using time = new FakeTime();
    for (const size of [MB, 1]) {
      let isRedirected = false;
      await using r = await rig({
        client: { onRedirect: () => isRedirected = true },
      });
      const text = r.text();
      (await r.server.peer()).answer(moved(CHUNKED + chunk("x".repeat(size))));
      await eventually(() => isRedirected);
      if (size === 1) await advance(time, 250);
      await (await r.server.peer(1)).answer(reply("end"));
      assertEquals(await text, "end");
    }
  });
}
