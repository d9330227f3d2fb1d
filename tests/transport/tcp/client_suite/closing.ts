import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { ConnectionClosedError, lines, Pool } from "../../../../mod.ts";
import { startResettingServer } from "../../../support/servers.ts";
import { advance } from "../../../support/time.ts";
import { anyLines, failure, HUGE, hugeLine, rig, type Suite } from "./rig.ts";

export function closingTests({ tcp, test }: Suite): void {
  for (const [rest, midFrame] of [["", false], ["half", true]] as const) {
    test(`a FIN fails waiting calls, with midFrame ${midFrame}`, async () => {
      await using r = rig(tcp, lines());
      const { channel, peer } = await r.open();
      const answered = channel.request("a");
      const cut = [failure(channel.request("b")), failure(channel.receive())];
      await peer.write(`A\n${rest}`);
      await peer.closeWrite();
      assertEquals(await answered, "A");
      for (const error of await Promise.all(cut)) {
        assertInstanceOf(error, ConnectionClosedError);
        assertEquals(
          [error.name, error.code, error.midFrame, error.cause],
          [
            "ConnectionClosedError",
            "ERR_CONNECTION_CLOSED",
            midFrame,
            undefined,
          ],
        );
      }
      await assertRejects(() => channel.send("c"), ConnectionClosedError);
    });
  }

  test("an RST fails every call, and an iteration, with its cause", async () => {
    await using server = await startResettingServer();
    await using pool = new Pool(tcp({ port: server.port, codec: anyLines }));
    using lease = await pool.acquire();
    const channel = lease.connection;
    const calls = [
      channel.request("a"),
      channel.send(hugeLine()),
      channel.send("b"),
      Array.fromAsync(channel),
    ].map(failure);
    await server.reset();
    for (const error of await Promise.all(calls)) {
      assertInstanceOf(error, ConnectionClosedError);
    }
    const error = await calls[1] as Error;
    assertMatch(String(error.cause), /reset|pipe/i);
  });

  test("iteration gives each message, and ends at a FIN", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    await peer.write("a\nb\n\nc\n");
    peer.close();
    assertEquals(await Array.fromAsync(channel), ["a", "b", "", "c"]);
  });

  test("iteration throws at a FIN in the middle of a frame", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    await peer.write("a\nb\nhalf");
    peer.close();
    const messages: string[] = [];
    const error = await assertRejects(async () => {
      for await (const message of channel) messages.push(message);
    }, ConnectionClosedError);
    assertEquals([messages, error.midFrame], [["a", "b"], true]);
  });

  test("iteration ends at our own close, even in the middle of a frame", async () => {
    for (const input of ["a\n", "a\nhalf"]) {
      await using r = rig(tcp, lines());
      const { channel, peer } = await r.open();
      await peer.write(input);
      assertEquals(await channel.receive(), "a");
      const rest = Array.fromAsync(channel);
      assertEquals(await Promise.all([rest, channel.close()]), [[], undefined]);
    }
  });

  test("iteration throws when the pool takes the lease back", async () => {
    await using r = rig(tcp, lines());
    const { channel } = await r.open();
    const rows = failure(Array.fromAsync(channel));
    await r.pool.close({ graceMs: 0 });
    assertMatch(String(await rows), /ConnectionClosedError.*lease had ended/);
  });

  test("await using closes a detached channel", async () => {
    await using r = rig(tcp, lines());
    const { lease, peer } = await r.open();
    {
      await using _ = lease.detach();
    }
    assertEquals(await peer.read(), null);
  });

  test("close fails calls that wait for input, and later ones", async () => {
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    const calls = [failure(channel.request("a")), failure(channel.receive())];
    await channel.close();
    calls.push(
      failure(channel.send("b")),
      failure(channel.request("c")),
      failure(channel.receive()),
    );
    for (const error of await Promise.all(calls)) {
      assertInstanceOf(error, ConnectionClosedError);
    }
    assertEquals(await peer.readLines(), ["a"]);
  });

  test("close is safe to call again, at once or later", async () => {
    await using r = rig(tcp, lines());
    const { lease, channel, peer } = await r.open();
    await Promise.all([channel.close(), channel.close()]);
    await channel.close();
    lease.release();
    await r.pool.close();
    assertEquals(await peer.read(), null);
    assertEquals([r.pool.stats().closed, r.pool.stats().total], [1, 0]);
  });

  for (const ending of ["close", "release"]) {
    test(`sends that were not awaited go out after a ${ending}`, async () => {
      // Time stands still, so a slow machine cannot run into the linger.
      using _time = new FakeTime();
      await using r = rig(tcp, anyLines);
      const { lease, channel, peer } = await r.open();
      const sends = [hugeLine(), "a", "bc"].map((line) => channel.send(line));
      const closing = ending === "close" ? channel.close() : lease.release();
      const received = await peer.readLines();
      assertEquals(received.map((line) => line.length), [HUGE, 1, 2]);
      peer.close();
      await Promise.all([...sends, closing]);
    });
  }

  test("close loses no send, though the peer still writes", async () => {
    using _time = new FakeTime();
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    for (let i = 0; i < 1000; i++) await channel.send("x".repeat(100));
    const closing = channel.close();
    let count = 0;
    for (; await peer.readLine() !== null; count++) await peer.write("ok\n");
    peer.close();
    await closing;
    assertEquals(count, 1000);
  });

  test("a send goes on after the peer's FIN", async () => {
    await using r = rig(tcp, anyLines);
    const { channel, peer } = await r.open();
    const sending = channel.send(hugeLine());
    await peer.closeWrite();
    await assertRejects(() => channel.receive(), ConnectionClosedError);
    assertEquals((await peer.readLine())?.length, HUGE);
    await sending;
  });

  test("close waits one second for a peer that does not read", async () => {
    using time = new FakeTime();
    await using r = rig(tcp, anyLines);
    const { channel } = await r.open();
    let hasFailed = false;
    const sending = failure(channel.send(hugeLine()))
      .finally(() => hasFailed = true);
    const closing = channel.close();
    await advance(time, 999);
    assert(!hasFailed);
    await advance(time, 1);
    assertInstanceOf(await sending, ConnectionClosedError);
    await closing;
  });

  test("a closed channel leaves no timer", async () => {
    using time = new FakeTime();
    await using r = rig(tcp, lines());
    const { channel, peer } = await r.open();
    await peer.write("a\nb\n");
    assertEquals(await channel.receive({ timeoutMs: 100 }), "a");
    await r.pool.close({ graceMs: 0 });
    assertEquals(await channel.receive({ timeoutMs: 100 }), "b");
    assertEquals(time.next(), false);
  });
}
