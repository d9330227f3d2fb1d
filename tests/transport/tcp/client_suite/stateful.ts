import {
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import {
  type Codec,
  connect,
  ConnectError,
  FrameError,
  json,
  lines,
  mapCodec,
  perConnection,
  Pool,
  withCodec,
} from "../../../../mod.ts";
import { echo, startServer } from "../../../support/servers.ts";
import { until } from "../../../support/time.ts";
import { anyLines, failure, HUGE, rig, type Suite } from "./rig.ts";

/** Numbers its lines, and fails if one that it reads is skipped or seen twice. */
export const numbered: Codec<string> = perConnection(() => {
  let [sent, read] = [0, 0];
  return mapCodec(lines(), {
    encode(text: string) {
      if (text === "refuse") throw new FrameError("refused");
      return `${++sent} ${text}`;
    },
    decode(line) {
      if (parseInt(line) !== ++read) throw new FrameError("out of step");
      return line.replace(/^\d+ /, "");
    },
  });
});

export function statefulTests({ test, tcp }: Suite): void {
  test("each connection has its own codec state, through json and mapCodec", async () => {
    await using server = startServer();
    const codec = mapCodec(json<number>(numbered), {
      encode: (n: number) => n,
      decode: (n) => -n,
    });
    const transport = tcp({ port: server.port, codec });
    for (const index of [0, 1]) {
      await using channel = await connect(transport);
      await channel.sendAll([7, 8]);
      const peer = await server.peer(index);
      assertEquals([await peer.readLine(), await peer.readLine()], [
        "1 7",
        "2 8",
      ]);
      await peer.write("1 9\n");
      assertEquals(await channel.receive(), -9);
      peer.close();
    }
  });

  test("a codec with state stays in step past calls that are refused or given up", async () => {
    await using server = startServer(echo);
    await using pool = new Pool(
      tcp({ port: server.port, codec: numbered, idOf: (text) => text }),
      { maxConnections: 1, maxLeasesPerConnection: 4 },
    );
    await pool.use(async (channel) => {
      const controller = new AbortController();
      const { signal } = controller;
      // A shared channel holds these back until the tick ends.
      const givenUp = [
        failure(channel.request("a", { signal })),
        failure(channel.send("b", { signal })),
      ];
      const twin = failure(channel.request("a"));
      controller.abort("stop");
      assertEquals(await Promise.all(givenUp), ["stop", "stop"]);
      assertInstanceOf(await twin, FrameError);
      assertEquals(await failure(channel.request("c", { signal })), "stop");
      for (let i = 0; i < 2; i++) {
        await assertRejects(() => channel.request("refuse"), Error, "refused");
      }
      assertEquals(await channel.request("d"), "d");
    });
    assertEquals(await pool.use((channel) => channel.request("e")), "e");
    assertEquals(pool.stats().created, 1);
  });

  test("a codec with state stays in step past a sendAll that is given up", async () => {
    await using server = startServer((peer) =>
      echo(peer).then(() => peer.close())
    );
    await using channel = await connect(
      tcp({ port: server.port, codec: numbered }),
    );
    const controller = new AbortController();
    function* messages() {
      yield* ["a", "b"];
      controller.abort("stop");
      yield "c";
    }
    const { signal } = controller;
    assertEquals(
      await failure(channel.sendAll(messages(), { signal })),
      "stop",
    );
    await channel.send("d");
    for (const text of "abd") assertEquals(await channel.receive(), text);
  });

  test("pings go through the connection's own codec", async () => {
    await using server = startServer(echo);
    let pongs = 0;
    await using pool = new Pool(tcp({
      port: server.port,
      codec: numbered,
      heartbeat: {
        intervalMs: 2,
        timeoutMs: 20_000,
        message: "PING",
        isReply: (text) => text === "PING" && ++pongs > 0,
      },
    }));
    for (const least of [2, 4]) {
      await pool.use(async (channel) => {
        await until(() => pongs >= least);
        assertEquals(await channel.request("a"), "a");
      });
    }
    assertEquals(pool.stats().created, 1);
  });

  test("input that a codec with state has not seen still keeps a channel from reuse", async () => {
    await using r = rig(tcp, numbered);
    const { lease, channel, peer } = await r.open();
    await peer.write("1 a\n2 b\n");
    assertEquals(await channel.receive(), "a");
    await assertRejects(() => channel.request("c"), FrameError, "unread");
    lease.release();
    assertEquals((await r.firstClose).reason, "notReusable");
  });

  test("a perConnection codec that is misused or cannot be made says so", async () => {
    assertThrows(() => perConnection(lines() as never), TypeError, "create");
    assertThrows(() => numbered.encode("a"), TypeError, "no connection");
    const makers: [() => unknown, string][] = [
      [() => ({}), "encode and decode"],
      [() => json(), "needs a framing"],
      [() => lines({ maxLength: 0 }), "maxLength"],
    ];
    await using server = startServer();
    for (const [create, text] of makers) {
      const codec = perConnection(create as () => Codec<unknown>);
      await assertRejects(
        () => connect(tcp({ port: server.port, codec })),
        ConnectError,
        text,
      );
    }
  });

  test("a peer that answers as it reads does not stall a large send", async () => {
    await using r = rig(tcp, perConnection(() => anyLines), echo);
    const { channel } = await r.open();
    const line = "x".repeat(2 * HUGE);
    await channel.send(line);
    assertEquals((await channel.receive()).length, line.length);
  });

  test("a bad frame that stalls a send ends the channel, with bounded input", async () => {
    await using r = rig(tcp, lines({ maxLength: 10 }), echo);
    const { channel } = await r.open();
    const sending = withCodec(channel, {
      encode: (bytes: Uint8Array) => bytes,
      decode() {
        throw new FrameError("not this protocol");
      },
    }, (guest) => guest.send(new Uint8Array(4 * HUGE)));
    await assertRejects(() => sending, FrameError, "not this protocol");
  });
}
