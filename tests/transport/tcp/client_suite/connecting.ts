import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import {
  ConnectError,
  ConnectionClosedError,
  lines,
  Pool,
} from "../../../../mod.ts";
import { closedPort, echo, type Peer } from "../../../support/servers.ts";
import { rig, type Suite } from "./rig.ts";

async function greetAndEcho(peer: Peer): Promise<void> {
  await peer.write("220 ready\r\n");
  await echo(peer);
}

export function connectingTests({ tcp, test }: Suite): void {
  test("a refused connect rejects with its cause, and frees its slot", async () => {
    await using pool = new Pool(
      tcp({ hostname: "127.0.0.1", port: await closedPort() }),
    );
    const error = await assertRejects(() => pool.acquire(), ConnectError);
    assertMatch(String(error.cause), /refused/i);
    assertEquals([pool.stats().total, pool.stats().connectErrors], [0, 1]);
  });

  test("a connect that is called off leaves no socket open", async () => {
    await using r = rig(tcp, lines());
    const acquiring = assertRejects(() => r.pool.acquire());
    await r.pool.close({ graceMs: 0 });
    await acquiring;
    const { total, created, closed } = r.pool.stats();
    assertEquals([total, closed], [0, created]);
  });

  test("setup reads a greeting, once for each connection", async () => {
    const greetings: string[] = [];
    await using r = rig(tcp, lines(), greetAndEcho, {
      async setup(channel, { signal }) {
        greetings.push(await channel.receive({ signal }));
      },
    });
    assertEquals(await r.pool.use((channel) => channel.request("a")), "a");
    assertEquals(await r.pool.use((channel) => channel.request("b")), "b");
    assertEquals(greetings, ["220 ready"]);
  });

  test("a peer that hangs up during setup fails the connect", async () => {
    await using r = rig(tcp, lines(), (peer) => peer.close(), {
      setup: async (channel) => void await channel.receive(),
    });
    const error = await assertRejects(() => r.pool.acquire(), ConnectError);
    assertInstanceOf(error.cause, ConnectionClosedError);
  });

  test("a health check and a reset can use the channel", async () => {
    const replies: string[] = [];
    await using r = rig(tcp, lines(), echo, {
      reset: async (channel) => void replies.push(await channel.request("r")),
      healthCheck: async (channel) =>
        void replies.push(await channel.request("h")),
    });
    (await r.pool.acquire()).release();
    using lease = await r.pool.acquire();
    assertEquals(await lease.connection.request("a"), "a");
    assertEquals([replies, r.pool.stats().created], [["r", "h"], 1]);
  });

  test("a bad option is named", () => {
    const port = 1;
    const cases: [unknown, ErrorConstructor, string][] = [
      [undefined, TypeError, "options"],
      [{}, TypeError, "port"],
      [{ port: "80" }, TypeError, "port"],
      [{ port: 0 }, RangeError, "port"],
      [{ port: 65_536 }, RangeError, "65536"],
      [{ port, hostname: "" }, RangeError, "hostname"],
      [{ port, hostname: "localhost:80" }, RangeError, "hostname"],
      [{ port, hostname: "tcp://localhost" }, RangeError, "hostname"],
      [{ port, host: "localhost" }, TypeError, 'did you mean "hostname"'],
      [{ port, keepAlive: 1000 }, TypeError, "keepAlive"],
      [{ port, codec: lines }, TypeError, "such as lines()"],
      [
        { port, codec: { ...lines(), maxFrameBytes: 0 } },
        RangeError,
        "maxFrameBytes",
      ],
    ];
    for (const [options, type, text] of cases) {
      assertThrows(() => tcp(options as never), type, text);
    }
  });

  test("credentials in a host name are not shown", () => {
    const hostname = "user:secret@localhost";
    const error = assertThrows(() => tcp({ hostname, port: 1 }), RangeError);
    assert(!error.message.includes("secret"));
  });
}
