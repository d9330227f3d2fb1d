import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  type ChannelEvent,
  ConnectError,
  Pool,
  type WiretapFormat,
} from "../../../../mod.ts";
import { echo, startServer } from "../../../support/servers.ts";
import { configured } from "./configured.ts";
import type { Suite } from "./rig.ts";

export function observingTests({ tcp, test }: Suite): void {
  test("events tell a connection's life, and a listener's throw is ignored", async () => {
    using time = new FakeTime();
    const events: ChannelEvent[] = [];
    await using r = configured(tcp, {
      onEvent(event) {
        throw events.push(event);
      },
    }, echo);
    await r.pool.use((channel) => channel.request("abc"));
    time.tick(7);
    await r.pool.close();
    const { connectionId } = events[0];
    const address = { hostname: "127.0.0.1", port: r.server.port };
    assertEquals(events, [
      { connectionId, type: "connect", address, durationMs: 0 },
      { connectionId, type: "write", bytes: 5 },
      { connectionId, type: "read", bytes: 5 },
      {
        connectionId,
        type: "disconnect",
        bytesRead: 5,
        bytesWritten: 5,
        durationMs: 7,
      },
    ]);
  });

  test("a failed connect is an error event", async () => {
    const gone = startServer();
    await gone[Symbol.asyncDispose]();
    const types: string[] = [];
    await using pool = new Pool(
      tcp({ port: gone.port, onEvent: ({ type }) => void types.push(type) }),
    );
    await assertRejects(() => pool.acquire(), ConnectError);
    assertEquals(types, ["error"]);
  });

  async function tap(
    format: WiretapFormat,
    message: string,
  ): Promise<string[]> {
    const lines: string[] = [];
    await using r = configured(tcp, {
      wiretap: { format, log: (line) => void lines.push(line) },
    }, echo);
    await r.pool.use((channel) => channel.request(message));
    assert(
      lines.every((line) => /^\[\d+\] [^\p{Cc}]+$/u.test(line)),
      lines.join("\n"),
    );
    return lines.map((line) => line.replace(/^\[\d+\] /, ""));
  }

  test("a wiretap shows events, text or hex, with control characters escaped", async () => {
    const message = "é\x1b[2J\x7f\x9b";
    assertEquals((await tap("events", message)).slice(1), [
      "write 11 bytes",
      "read 11 bytes",
    ]);
    assertEquals(
      (await tap("text", message))[1],
      'write 11 bytes: "é\\u001b[2J\\u007f\\u009b\\r\\n"',
    );
    assertEquals((await tap("hex", "0123456789abcdefg")).slice(1, 4), [
      "write 19 bytes",
      "  0000  30 31 32 33 34 35 36 37 38 39 61 62 63 64 65 66  0123456789abcdef",
      "  0010  67 0d 0a                                         g..",
    ]);
    assert(
      (await tap("text", "x".repeat(10_000))).every((line) =>
        line.length < 4200
      ),
    );
    assertThrows(
      () => tcp({ port: 1, wiretap: "all" as never }),
      RangeError,
      '"hex"',
    );
  });
}
