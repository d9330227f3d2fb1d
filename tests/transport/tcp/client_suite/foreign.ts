import { assertEquals, assertThrows } from "@std/assert";
import { runInNewContext } from "node:vm";
import {
  delimited,
  FrameError,
  json,
  lengthPrefixed,
  lines,
  mapCodec,
} from "../../../../mod.ts";
import { echo, utf8 } from "../../../support/servers.ts";
import { configured } from "./configured.ts";
import { rig, type Suite } from "./rig.ts";

/** Input and values as other programs and other realms make them. */
export function foreignTests({ tcp, test }: Suite): void {
  test("blank lines and byte order marks in JSON Lines are not left unread", async () => {
    const same = (value: unknown) => value;
    const codec = mapCodec(json(lines({ maxLength: 8 })), {
      encode: same,
      decode: same,
    });
    await using r = rig(tcp, codec, async (peer) => {
      await peer.readLine();
      await peer.write(`\uFEFF${"\r\n".repeat(99)}1\n\n \t\n`);
      await peer.readLine();
      await peer.write("\n2\n\n");
      await peer.closeWrite();
    });
    assertEquals(await r.pool.use((channel) => channel.request(0)), 1);
    await r.pool.use(async (channel) => {
      assertEquals(await channel.request(0), 2);
      for await (const extra of channel) throw new Error(`Got ${extra}`);
    });
    assertEquals(r.pool.stats().created, 1);
  });

  test("a length that looks like a blank is not skipped", async () => {
    await using r = rig(tcp, json(lengthPrefixed({ lengthBytes: 1 })));
    const { channel, peer } = await r.open();
    await peer.write("\n1234567890");
    assertEquals(await channel.receive(), 1234567890);
  });

  test("bytes from another realm are bytes", async () => {
    const bytes = (text: string): Uint8Array =>
      runInNewContext(`Uint8Array.of(${utf8(text)})`);
    for (
      const codec of [
        undefined,
        lengthPrefixed({ lengthBytes: 1 }),
        delimited(bytes(";")),
      ]
    ) {
      await using r = rig(tcp, codec);
      const { channel, peer } = await r.open();
      await channel.send(bytes("a\n"));
      assertEquals((await peer.readLine())?.at(-1), "a");
    }
    const date = runInNewContext("new Date(NaN)");
    assertThrows(() => json().encode(date), FrameError, "invalid Date");
  });

  test("a rejection from another realm's onUnsolicited evicts the channel", async () => {
    const onUnsolicited = runInNewContext("() => Promise.reject(new Error())");
    await using r = configured(tcp, { onUnsolicited }, echo);
    const { lease, peer } = await r.open();
    lease.release();
    await peer.write("push\n");
    assertEquals((await r.firstClose).reason, "evicted");
  });
}
