import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { ConnectError, FrameError } from "../../../../../mod.ts";
import { closedPort } from "../../../../support/servers.ts";
import {
  chunk,
  CHUNKED,
  OK,
  post,
  refusal,
  reply,
  SECRET,
  type Suite,
} from "./rig.ts";
import type { RawPeer } from "./server.ts";

const ENDINGS: Record<string, (peer: RawPeer) => unknown> = {
  FIN: (peer) => peer.socket.end(),
  reset: (peer) => peer.socket.resetAndDestroy(),
};

/** Responses of about 2 KiB. One that fills a read leaves any surplus to the next. */
const FILLING = [2047, 2048, 2049].map((size) =>
  reply("x".repeat(size - `${OK}content-length: 2000\r\n\r\n`.length))
);

export function safetyTests({ test, rig }: Suite): void {
  for (const [how, end] of Object.entries(ENDINGS)) {
    /** Its first `deaths` sockets answer "/warm", and die at any other request. */
    const dying = async (deaths: number) => {
      const seen: string[] = [];
      const r = await rig({
        client: { headers: { authorization: SECRET } },
        async script(peer, index) {
          for (;;) {
            const { method, target } = await peer.request();
            if (target !== "/warm") seen.push(method);
            if (target !== "/warm" && index < deaths) return end(peer);
            await peer.write(reply("ok"));
          }
        },
      });
      await r.text("/warm");
      return { ...r, seen };
    };

    test(`a POST or a PATCH that meets a ${how} is not sent again`, async () => {
      for (const method of ["POST", "PATCH"]) {
        await using r = await dying(1);
        await refusal(r.fetch(`/?${SECRET}`, { method, body: SECRET }));
        assertEquals([await r.text(), r.seen], ["ok", [method, "GET"]]);
      }
    });

    test(`a POST that meets a ${how} is sent again on request`, async () => {
      await using r = await dying(1);
      const init = { ...post("a"), retry: { methods: ["POST"] } };
      assertEquals([await r.text("/", init), r.seen], ["ok", ["POST", "POST"]]);
    });

    test(`a GET that meets a ${how} is sent once more`, async () => {
      await using once = await dying(1);
      assertEquals([await once.text(), once.seen], ["ok", ["GET", "GET"]]);
      await using always = await dying(Infinity);
      await refusal(always.fetch("/"));
      assertEquals(always.seen, ["GET", "GET"]);
    });

    test(`a response that a ${how} cuts anywhere is an error`, async () => {
      const wholes = [
        reply("abc"),
        `${CHUNKED}${chunk("abc")}0\r\na: b\r\n\r\n`,
      ];
      const cuts = wholes.flatMap((whole) =>
        [...whole].map((_, length) => whole.slice(0, length))
      );
      await using r = await rig({
        client: { retry: false },
        script: (peer, i) => peer.answer(cuts[i]).then(() => end(peer)),
      });
      for (const _ of cuts) await refusal(r.text());
      assertEquals(r.server.peers.length, cuts.length);
    });

    test(`a body that a ${how} cuts while it is read is an error`, async () => {
      const heads = [`${OK}content-length: 999999\r\n\r\n`, `${CHUNKED}ff\r\n`];
      // Without framing, only a reset tells of a cut.
      if (how === "reset") heads.push(`${OK}\r\n`);
      for (const head of heads) {
        await using r = await rig();
        const fetching = r.fetch("/");
        const peer = await r.server.peer();
        await peer.answer(`${head}a`);
        const reader = (await fetching).body!.getReader();
        assertEquals((await reader.read()).value?.length, 1);
        end(peer);
        await refusal(reader.read());
        await r.assertNextOn(1);
      }
    });
  }

  test("a malformed response is not retried, and spends its socket", async () => {
    for (
      const [sent, why] of [
        [`${SECRET}\r\n`, "not HTTP"],
        [reply("a", "content-length: 2", `x: ${SECRET}`), "Content-Length"],
        [`${CHUNKED}${SECRET}\r\n`, "chunk size"],
        [`${CHUNKED}1\r\n${SECRET}\r\n`, "chunk"],
      ]
    ) {
      await using r = await rig();
      const failed = refusal(r.text(), why);
      await (await r.server.peer()).answer(sent);
      assertInstanceOf((await failed).cause, FrameError);
      await r.assertNextOn(1);
    }
  });

  test("a 101 has no body, and spends its socket", async () => {
    await using r = await rig();
    const call = r.fetch("/");
    await (await r.server.peer()).answer(
      "HTTP/1.1 101 Switching Protocols\r\ncontent-length: 4\r\n\r\n",
    );
    const { status, ok, body } = await call;
    assertEquals([status, ok, body], [101, false, null]);
    await r.assertNextOn(1);
  });

  test("a doubtful response is read, and spends its socket", async () => {
    for (
      const sent of [
        reply("a", "transfer-encoding: identity"),
        reply(chunk("a") + chunk(""), "transfer-encoding: chunked"),
        `${CHUNKED}1 x\r\na\r\n${chunk("")}`,
      ]
    ) {
      await using r = await rig();
      const text = r.text();
      await (await r.server.peer()).answer(sent);
      assertEquals(await text, "a");
      await r.assertNextOn(1);
    }
  });

  test("surplus bytes never reach the caller who waits for the slot", async () => {
    const forged = reply("forged");
    for (
      const [method, sent] of [
        ...FILLING.map((sent) => ["GET", sent]),
        ["GET", reply("a")],
        ["GET", CHUNKED + chunk("a") + chunk("")],
        ["GET", "HTTP/1.1 204 No Content\r\n\r\n"],
        ["HEAD", `${OK}content-length: ${forged.length}\r\n\r\n`],
      ]
    ) {
      await using r = await rig();
      await Promise.all([
        r.text("/", { method }),
        r.assertNextOn(1),
        r.server.peer().then((peer) => peer.answer(sent + forged)),
      ]);
    }
  });

  test("a response that fills a read does not cost its socket", async () => {
    for (const sent of FILLING) {
      await using r = await rig({ client: { retry: false } });
      const first = r.text();
      const second = r.text("/", post("a"));
      const peer = await r.server.peer();
      await peer.answer(sent);
      await peer.answer(reply("second"));
      assertEquals([reply(await first), await second], [sent, "second"]);
    }
  });

  test("the rest of an abandoned body reaches nobody", async () => {
    await using r = await rig();
    const fetching = r.fetch("/");
    const peer = await r.server.peer();
    await peer.answer(`${OK}content-length: 999999\r\n\r\n`);
    await (await fetching).body!.cancel();
    await Promise.all([r.assertNextOn(1), peer.write(reply("forged"))]);
    assertEquals(await peer.rest(), "");
  });

  test("the answer to an aborted request reaches nobody", async () => {
    await using r = await rig();
    const controller = new AbortController();
    const fetching = r.fetch("/", { signal: controller.signal });
    const peer = await r.server.peer();
    await peer.request();
    controller.abort();
    await assertRejects(() => fetching, DOMException);
    await Promise.all([r.assertNextOn(1), peer.write(reply("late"))]);
    assertEquals(await peer.rest(), "");
  });

  test("a refused connect is a TypeError caused by a ConnectError", async () => {
    await using r = await rig();
    const url = `http://a:${SECRET}@127.0.0.1:${await closedPort()}/${SECRET}`;
    assertInstanceOf((await refusal(r.fetch(url))).cause, ConnectError);
  });
}
