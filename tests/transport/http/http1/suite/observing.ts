import { assert, assertEquals } from "@std/assert";
import type { ChannelEvent } from "../../../../../mod.ts";
import { createAuthority } from "../../../../support/certificates.ts";
import { closedPort } from "../../../../support/servers.ts";
import { eventually, refusal, reply, SECRET, type Suite } from "./rig.ts";

export function observingTests({ test, rig }: Suite): void {
  test("onEvent is told of a socket's life, and may throw", async () => {
    const events: ChannelEvent[] = [];
    await using r = await rig({
      transport: {
        onEvent(event) {
          events.push(event);
          throw new Error("ignored");
        },
      },
    });
    const text = r.text();
    const { head } = await (await r.server.peer()).answer(reply("ok"));
    assertEquals(await text, "ok");
    await r.http.close();
    assertEquals(
      events.map(({ type }) => type),
      ["connect", "write", "read", "disconnect"],
    );
    const last = events[3];
    assert(last.type === "disconnect");
    assertEquals(
      [last.bytesWritten, last.bytesRead, last.connectionId],
      [head.length, reply("ok").length, events[0].connectionId],
    );
  });

  test("onEvent is told of a bad response and of a failed connect", async () => {
    const types: string[] = [];
    await using r = await rig({
      transport: { onEvent: ({ type }) => types.push(type) },
      client: { retry: false },
      script: (peer) => peer.answer("junk"),
    });
    await refusal(r.fetch("/"));
    assertEquals(types.splice(0).slice(-2), ["error", "disconnect"]);
    await refusal(r.fetch(`http://127.0.0.1:${await closedPort()}`));
    assertEquals(types, ["error"]);
  });

  test("onEvent is told that a failed handshake closed its socket", async () => {
    const types: string[] = [];
    await using r = await rig({
      transport: { onEvent: ({ type }) => types.push(type) },
      client: { retry: false },
      place: { tls: await (await createAuthority()).server() },
    });
    await refusal(r.fetch("/"));
    assertEquals(types, ["connect", "error", "disconnect"]);
  });

  /** The traffic that a wiretap shows of two exchanges, the second byte by byte. */
  async function tapped(showSecrets?: boolean): Promise<string> {
    const lines: string[] = [];
    let bytesRead = 0;
    await using r = await rig({
      transport: {
        wiretap: { format: "text", log: (l) => lines.push(l), showSecrets },
        onEvent: (event) =>
          bytesRead += event.type === "read" ? event.bytes : 0,
      },
    });
    const sent = reply(
      "body",
      `Set-Cookie: a=${SECRET};\r\n ${SECRET}`,
      "x: y",
    );
    for (const pieces of [[sent], [...sent]]) {
      const fetching = r.fetch("/path", {
        headers: {
          Authorization: SECRET,
          Cookie: SECRET,
          "Proxy-Authorization": SECRET,
          "X-Api-Key": SECRET,
        },
      });
      const peer = await r.server.peer();
      assertEquals((await peer.head()).split(SECRET).length, 5);
      for (const piece of pieces) {
        const expected = bytesRead + piece.length;
        await peer.write(piece);
        await eventually(() => bytesRead === expected);
      }
      assert((await fetching).headers.get("set-cookie")!.includes(SECRET));
    }
    return lines.map((line) => JSON.parse(/".*"/.exec(line)?.[0] ?? '""'))
      .join("");
  }

  test("a wiretap hides credentials and cookies, however they are split", async () => {
    const traffic = await tapped();
    assert(!traffic.includes(SECRET), traffic);
    for (
      const shown of ["GET /path", "Authorization:*", "Set-Cookie:*", "x: y"]
    ) {
      assert(traffic.split(shown).length > 2, `${shown} in ${traffic}`);
    }
  });

  test("showSecrets shows them", async () => {
    assertEquals((await tapped(true)).split(SECRET).length - 1, 12);
  });

  test("a wiretap in hex hides them too", async () => {
    const lines: string[] = [];
    await using r = await rig({
      transport: { wiretap: { format: "hex", log: (l) => lines.push(l) } },
      script: (peer) => peer.answer(reply("", "set-cookie: ~~~")),
    });
    await r.text("/", { headers: { cookie: "~~~" } });
    const dump = lines.join("\n");
    assert(dump.includes(" 2a ") && !/~| 7e /.test(dump), dump);
  });
}
