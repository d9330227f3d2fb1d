import { assertEquals, assertRejects } from "@std/assert";
import { type ChannelOptions, ConnectionClosedError } from "../../../../mod.ts";
import { configured } from "./configured.ts";
import { counting } from "./heartbeats.ts";
import type { Suite } from "./rig.ts";

const isUnsolicited = (line: string) => line.startsWith("!");

export function pushTests({ tcp, test }: Suite): void {
  const cases: [string, ChannelOptions<string>, string[]][] = [
    ["while idle", {}, ["!push"]],
    ["while idle", { isUnsolicited }, ["!push"]],
    ["while idle", { isUnsolicited, onUnsolicited: undefined }, []],
    ["before the release", { isUnsolicited }, ["!push"]],
    ["during the lease", { isUnsolicited }, ["!push"]],
  ];
  for (const [when, more, expected] of cases) {
    for (const call of ["request", "receive"]) {
      test(`half a push ${when} spoils no ${call}, with [${Object.keys(more)}]`, async () => {
        const pushes: string[] = [];
        const { options, hasRead } = counting({
          onUnsolicited: (line) => void pushes.push(line),
          ...more,
        });
        await using r = configured(tcp, options);
        const { lease, channel, peer } = await r.open();
        if (when === "while idle") lease.release();
        await peer.write("!pu");
        await hasRead(3);
        if (when === "before the release") lease.release();
        using _ = when === "during the lease" ? lease : await r.pool.acquire();
        assertEquals(r.pool.stats().created, 1);
        const reply = call === "request"
          ? channel.request("a")
          : channel.receive();
        await peer.write("sh\nA\n");
        assertEquals([await reply, pushes], ["A", expected]);
      });
    }
  }

  test("half a message that proves to be no push reaches no later holder", async () => {
    const { options, hasRead } = counting({ isUnsolicited });
    await using r = configured(tcp, options);
    const { lease, peer } = await r.open();
    await peer.write("sec");
    await hasRead(3);
    lease.release();
    using next = await r.pool.acquire();
    await Promise.all([
      assertRejects(
        () => next.connection.request("a"),
        ConnectionClosedError,
        "isUnsolicited",
      ),
      peer.write("ret\nmore\n"),
    ]);
    await assertRejects(() => next.connection.receive(), ConnectionClosedError);
  });
}
