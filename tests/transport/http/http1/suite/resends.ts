import { assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { gzipSync } from "node:zlib";
import { createAuthority } from "../../../../support/certificates.ts";
import { advance } from "../../../../support/time.ts";
import { streamOf } from "../../suite/rig.ts";
import {
  chunk,
  CHUNKED,
  echoing,
  eventually,
  MB,
  post,
  reply,
  type Suite,
} from "./rig.ts";

const moved = (response: string) =>
  response.replace("200 OK", "302 Found\r\nlocation: /next");

function blockLoop(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
}

export function resendTests({ test, rig }: Suite): void {
  test("a close that a blocked loop has not seen costs a POST nothing", async () => {
    const ca = await createAuthority();
    for (const tls of [undefined, await ca.server()]) {
      for (
        const wait of [() => {}, () => new Promise((go) => setTimeout(go, 25))]
      ) {
        await using r = await rig({
          transport: { tls: { caCerts: [ca.cert] } },
          client: { retry: false },
          place: { tls },
          script: echoing(),
        });
        await r.text();
        // Long enough idle, a socket no longer keeps the process alive.
        await wait();
        r.server.cut(0);
        blockLoop();
        assertEquals(await r.text("/", post(streamOf("a"))), "/a");
        assertEquals([await r.text("/b"), r.server.peers.length], ["/b", 2]);
      }
    }
  });

  test("a request that is aborted while its socket is checked is not sent", async () => {
    await using r = await rig();
    await r.http.warmup();
    const peer = await r.server.peer();
    blockLoop();
    const controller = new AbortController();
    const fetching = r.fetch("/", {
      method: "POST",
      signal: controller.signal,
    });
    for (let i = 0; i < 100; i++) await null;
    controller.abort();
    await assertRejects(() => fetching, DOMException);
    assertEquals(await peer.rest(), "");
    await r.assertNextOn(1);
  });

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
