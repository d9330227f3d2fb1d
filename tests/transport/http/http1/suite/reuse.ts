import { assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { ConnectError } from "../../../../../mod.ts";
import { closedPort } from "../../../../support/servers.ts";
import { advance } from "../../../../support/time.ts";
import { streamOf } from "../../suite/rig.ts";
import { echoing, eventually, post, reply, type Suite } from "./rig.ts";
import { headerOf, type RawPeer } from "./server.ts";

export function reuseTests({ test, rig }: Suite): void {
  test("thousands of requests of all kinds use exactly 8 sockets", async () => {
    await using r = await rig({
      script: echoing(),
      client: { maxConnections: 8, retry: false },
    });
    const large = "x".repeat(70_000);
    async function send(n: number): Promise<void> {
      const text = n % 200 < 5 ? `${large}${n}` : `body ${n}`;
      const init = [
        undefined,
        post(text),
        post(streamOf(text.slice(0, 3), text.slice(3))),
        post(streamOf(text), { "content-length": `${text.length}` }),
        post(new Blob([text])),
      ][n % 5];
      assertEquals(await r.text(`/${n}`, init), `/${n}${init ? text : ""}`);
    }
    let next = 0;
    await Promise.all(Array.from({ length: 40 }, async () => {
      while (next < 2000) await send(next++);
    }));
    assertEquals(r.server.peers.length, 8);
  });

  const endings: Record<string, (peer: RawPeer) => unknown> = {
    "a FIN": (peer) => peer.socket.end(),
    "a reset": (peer) => peer.socket.resetAndDestroy(),
    "a stray byte": (peer) => peer.write("x"),
    "a stray response": (peer) => peer.write(reply("stray")),
  };
  for (const [what, end] of Object.entries(endings)) {
    test(`${what} evicts an idle socket, new or used`, async () => {
      await using r = await rig({ client: { retry: false } });
      await r.http.warmup();
      end(await r.server.peer(0));
      await eventually(() => r.http.stats().total === 0);
      end(await r.assertNextOn(1));
      await eventually(() => r.http.stats().total === 0);
      await r.assertNextOn(2);
    });
  }

  test("a response that says it is the last closes its socket", async () => {
    await using r = await rig();
    const lasts = [
      reply("ok", "Connection: close"),
      reply("ok", "connection: keep-alive, CLOSE"),
      reply("ok", "keep-alive: timeout=0"),
      reply("ok").replace("1.1", "1.0"),
    ];
    for (const [index, last] of lasts.entries()) {
      const text = r.text();
      const peer = await r.server.peer(index);
      await peer.answer(last);
      assertEquals([await text, await peer.rest()], ["ok", ""]);
    }
  });

  test("a request that says Connection: close is its socket's last", async () => {
    await using r = await rig();
    const text = r.text("/", { headers: { connection: "Close" } });
    const peer = await r.server.peer();
    const { head } = await peer.answer(reply("ok"));
    assertEquals([await text, headerOf(head, "connection")], ["ok", "Close"]);
    await r.assertNextOn(1);
    assertEquals(await peer.rest(), "");
  });

  for (const [seconds, keptMs] of [[5, 4000], [1, 500]]) {
    test(`Keep-Alive: timeout=${seconds} keeps a socket for ${keptMs} ms`, async () => {
      using time = new FakeTime();
      await using r = await rig();
      for (let round = 0; round < 3; round++) {
        const text = r.text();
        const peer = await r.server.peer();
        await peer.request();
        // The time-out does not run during a request.
        await advance(time, 10_000);
        await peer.write(reply("ok", `Keep-Alive: timeout=${seconds}, max=9`));
        assertEquals(await text, "ok");
        await advance(time, keptMs - 1);
        assertEquals(r.http.stats().idle, 1);
      }
      await advance(time, 1);
      assertEquals(await r.server.peers[0].rest(), "");
      await r.assertNextOn(1);
    });
  }

  test("warmup opens sockets, which requests then use", async () => {
    await using r = await rig({
      script: echoing(),
      client: { maxConnections: 4 },
    });
    await r.http.warmup(`${r.server.url}/any/path`, 3);
    assertEquals(r.http.stats().idle, 3);
    await r.server.peer(2);
    const paths = ["/a", "/b", "/c"];
    assertEquals(await Promise.all(paths.map((path) => r.text(path))), paths);
    assertEquals(r.server.peers.length, 3);
  });

  test("warmup tells of a bad origin, and of a failed connect", async () => {
    await using r = await rig();
    await assertRejects(() => r.http.warmup("ftp://app.test"), TypeError);
    const url = `http://127.0.0.1:${await closedPort()}`;
    await assertRejects(() => r.http.warmup(url), ConnectError);
  });

  test("closing the client closes its sockets", async () => {
    await using r = await rig();
    const peer = await r.assertNextOn(0);
    await r.http.close();
    assertEquals(await peer.rest(), "");
  });
}
