import { assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { FrameError } from "../../../../mod.ts";
import { advance } from "../../../support/time.ts";
import { codec, matched, type Test } from "./rig.ts";

const SHARED = { maxLeasesPerConnection: 10 };
const byId = { codec, idOf: (line: string) => line[0] };

export function sharing(test: Test): void {
  for (
    const [name, pairing] of Object.entries({ match: matched, idOf: byId })
  ) {
    test(`shared, ${name}: loss, resends and doubles cost nobody the channel`, async (rig) => {
      using time = new FakeTime();
      const peer = await rig.peer();
      const pool = rig.pool(
        { ...pairing, port: peer.port, retransmitMs: 100 },
        SHARED,
      );
      const ask = (line: string, timeoutMs?: number) =>
        pool.use((channel) => channel.request(line, { timeoutMs }));
      const channel = await pool.use((channel) => channel);
      const lost = assertRejects(() => ask("a", 50));
      const resent = ask("b");
      await peer.hears(2);
      await advance(time, 100, 2);
      await Promise.all([lost, peer.hears(3)]);
      // The first try's place must not take the reply.
      const retry = ask("a");
      await peer.hears(4);
      await peer.say(channel, "b1\n", "b2\n", "a1\n");
      assertEquals([await retry, await resent], ["a1", "b1"]);
      await advance(time, 10_000);
      assertEquals([pool.stats().closed, pool.stats().idle], [0, 1]);
    });
  }

  test("shared: another message cannot take the id of one that was given up", async (rig) => {
    const peer = await rig.peer();
    const pool = rig.pool({ ...byId, port: peer.port }, SHARED);
    const ask = (line: string) =>
      pool.use((channel) => channel.request(line, { timeoutMs: 1 }));
    await assertRejects(() => ask("a1"));
    await assertRejects(() => ask("a2"), FrameError, "given up");
  });

  test("shared, in order: a request that is given up drains the channel", async (rig) => {
    const peer = await rig.peer();
    const pool = rig.pool({ codec, port: peer.port }, SHARED);
    const lease = await pool.acquire();
    await assertRejects(() =>
      pool.use((channel) => channel.request("a", { timeoutMs: 1 }))
    );
    const reply = lease.connection.request("b");
    await peer.hears(2);
    await peer.say(lease.connection, "A\n", "B\n");
    assertEquals(await reply, "B");
    lease.release();
    assertEquals(pool.stats().closed, 1);
  });
}
