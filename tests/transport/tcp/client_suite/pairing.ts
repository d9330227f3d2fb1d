import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { type ChannelOptions, FrameError } from "../../../../mod.ts";
import { until } from "../../../support/time.ts";
import { configured } from "./configured.ts";
import { counting } from "./heartbeats.ts";
import { failure, type Suite } from "./rig.ts";

/** In both, a line's first character says which request it answers. */
export const PAIRINGS = {
  idOf: { idOf: (line: string) => line[0] },
  match: { match: (request: string, reply: string) => request[0] === reply[0] },
} satisfies Record<string, ChannelOptions<string>>;

export function pairingTests({ tcp, test }: Suite): void {
  for (const [name, pairing] of Object.entries(PAIRINGS)) {
    test(`${name} pairs replies in any order, and the rest is unsolicited`, async () => {
      const pushes: string[] = [];
      await using r = configured(tcp, {
        ...pairing,
        onUnsolicited: (line) => void pushes.push(line),
      });
      const { lease, channel, peer } = await r.open();
      const replies = ["a", "b", "c"].map((line) => channel.request(line));
      await until(async () => await peer.readLine() === "c");
      await peer.write("c3\n!1\na1\na2\nb2\n!2\n");
      assertEquals(await Promise.all(replies), ["a1", "b2", "c3"]);
      lease.release();
      await until(() => pushes.length === 3);
      assertEquals([pushes, r.pool.stats().idle], [["!1", "a2", "!2"], 1]);
    });

    test(`with ${name}, a receive gets only what answers no request`, async () => {
      await using r = configured(tcp, pairing);
      const { channel, peer } = await r.open();
      const calls = [channel.receive(), channel.request("a")];
      await peer.readLine();
      await peer.write("a1\n!\n");
      assertEquals(await Promise.all(calls), ["!", "a1"]);
    });

    test(`with ${name}, a message that began before a request is not its reply`, async () => {
      const { options, hasRead } = counting(pairing);
      await using r = configured(tcp, options);
      const { lease, peer } = await r.open();
      await peer.write("a-ol");
      await hasRead(4);
      lease.release();
      const reply = r.pool.use((channel) => channel.request("a"));
      await peer.readLine();
      await peer.write("d\na-new\n");
      assertEquals(await reply, "a-new");
    });
  }

  test("an id is refused until its request has been answered", async () => {
    const { options, hasRead } = counting(PAIRINGS.idOf);
    await using r = configured(tcp, options);
    const { channel, peer } = await r.open();
    const stop = new AbortController();
    const first = failure(channel.request("a1", { signal: stop.signal }));
    await assertRejects(() => channel.request("a2"), FrameError, "under way");
    stop.abort();
    await first;
    await assertRejects(() => channel.request("a3"), FrameError, "given up");
    await assertRejects(() => channel.request(""), TypeError, "gave undefined");
    await peer.write("a-late\n");
    await hasRead(7);
    const reply = channel.request("a4");
    assertEquals([await peer.readLine(), await peer.readLine()], ["a1", "a4"]);
    await peer.write("a-own\n");
    assertEquals(await reply, "a-own");
  });

  test("idOf and match exclude each other", () => {
    const both = { ...PAIRINGS.idOf, ...PAIRINGS.match };
    assertThrows(() => tcp({ port: 1, ...both }), TypeError, "not both");
  });
}
