import { assertEquals, assertInstanceOf } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { ConnectionClosedError, lines } from "../../../../mod.ts";
import { advance } from "../../../support/time.ts";
import { type Adapter, Client, echo, gate, type Test } from "./rig.ts";

export function closing(test: Test, { serveTcp }: Adapter): void {
  const base = { port: 0, codec: lines() };

  test("lets a handler finish its reply when it closes", async () => {
    const [asked, answer] = [gate(), gate()];
    const errors: unknown[] = [];
    await using server = await serveTcp(
      { ...base, onError: (error) => errors.push(error) },
      async (peer, { signal }) => {
        for (;;) {
          const line = await peer.receive({ signal });
          asked.open();
          await answer.opened;
          await peer.send(`${line} ${signal.aborted}`);
        }
      },
    );
    await using client = new Client(server.port);
    client.stream.write("closing?\n");
    await asked.opened;
    const closed = server.close({ graceMs: Infinity });
    answer.open();
    assertEquals(await client.closed, "closing? true\r\n");
    await closed;
    assertEquals(errors, []);
  });

  test("cuts off a handler after graceMs, and tells it so", async () => {
    using time = new FakeTime();
    const [started, failure] = [gate(), gate<unknown>()];
    await using server = await serveTcp(base, async (peer) => {
      started.open();
      failure.open(await echo(peer).catch((error) => error));
      await gate().opened;
    });
    await using client = new Client(server.port);
    await started.opened;
    let isCut = false;
    failure.opened.then(() => isCut = true);
    const closed = server.close({ graceMs: 60_000 });
    await advance(time, 59_000);
    assertEquals(isCut, false);
    await advance(time, 1_001);
    await closed;
    assertInstanceOf(await failure.opened, ConnectionClosedError);
    await client.closed;
  });

  test("closes at once on graceMs 0, though a client does not read", async () => {
    using _stopped = new FakeTime();
    const sending = gate();
    await using server = await serveTcp({ port: 0 }, (peer) => {
      const sent = peer.send(new Uint8Array(32 * 1024 * 1024));
      sending.open();
      return sent;
    });
    await using client = new Client(server.port);
    client.stream.pause();
    await sending.opened;
    await Promise.all([
      server.close({ graceMs: Infinity }),
      server.close({ graceMs: 0 }),
    ]);
  });

  test("can be closed by its own handler", async () => {
    const closed = gate<Promise<void>>();
    const server = await serveTcp(
      base,
      (): void => closed.open(server.close()),
    );
    await new Client(server.port).closed;
    await closed.opened;
  });
}
