import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { advance } from "../../../../support/time.ts";
import {
  chunk,
  CHUNKED,
  MB,
  plateau,
  post,
  refusal,
  reply,
  source,
  type Suite,
} from "./rig.ts";

const EXPECT = { Expect: "100-Continue" };

export function expectTests({ test, rig }: Suite): void {
  test("Expect holds a body until the 100, and the socket is reused", async () => {
    using _time = new FakeTime();
    for (const body of ["a", "a".repeat(MB)]) {
      await using r = await rig();
      const text = r.text("/", post(body, EXPECT));
      const peer = await r.server.peer();
      const head = await peer.head();
      await peer.write("HTTP/1.1 103 Early Hints\r\n\r\n");
      assertEquals(await plateau(() => peer.socket.bytesRead), head.length);
      await peer.write("HTTP/1.1 100 Continue\r\n\r\n");
      assertEquals(await peer.body(head), body);
      await peer.write(reply("ok"));
      assertEquals(await text, "ok");
      await r.assertNextOn(0);
    }
  });

  test("Expect holds a body for one second at most", async () => {
    using time = new FakeTime();
    await using r = await rig();
    const text = r.text("/", post("a", EXPECT));
    const peer = await r.server.peer();
    const head = await peer.head();
    await advance(time, 999);
    assertEquals(await plateau(() => peer.socket.bytesRead), head.length);
    await advance(time, 1);
    assertEquals(await peer.body(head), "a");
    await peer.write(reply("ok"));
    assertEquals(await text, "ok");
  });

  test("a refusal of Expect leaves the body unread, and spends the socket", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const body = source(Uint8Array.of(97));
    const fetching = r.fetch("/", post(body.stream, EXPECT));
    const peer = await r.server.peer();
    await peer.head();
    await peer.write(reply("").replace("200 OK", "413 Too Large"));
    assertEquals((await fetching).status, 413);
    await body.cancelled;
    assertEquals([await peer.rest(), body.pulledBytes], ["", 0]);
    await r.assertNextOn(1);
  });

  test("a refusal of Expect holds the body for as long as its own takes", async () => {
    using time = new FakeTime();
    await using r = await rig();
    const fetching = r.fetch("/", post("a", EXPECT));
    const peer = await r.server.peer();
    const head = await peer.head();
    await peer.write(CHUNKED.replace("200 OK", "403 Forbidden"));
    const response = await fetching;
    await advance(time, 2_000);
    assertEquals(await plateau(() => peer.socket.bytesRead), head.length);
    await peer.write(chunk("no") + chunk(""));
    assertEquals([await response.text(), await peer.rest()], ["no", ""]);
  });

  test("a 100 lets the body go, even if an error's head comes with it", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const text = r.text("/", post("a", EXPECT));
    const peer = await r.server.peer();
    const head = await peer.head();
    await peer.write(
      "HTTP/1.1 100 Continue\r\n\r\n" + CHUNKED.replace("200 OK", "400 Bad"),
    );
    await peer.write(chunk(await peer.body(head)) + chunk(""));
    assertEquals(await text, "a");
  });

  test("a 2xx in place of the 100 lets the body go", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const text = r.text("/", post("a", EXPECT));
    const peer = await r.server.peer();
    const head = await peer.head();
    await peer.write(CHUNKED);
    await peer.write(chunk(await peer.body(head)) + chunk(""));
    assertEquals(await text, "a");
  });

  test("a body that fails while Expect holds it fails the request", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const body = source();
    const fetching = r.fetch("/", post(body.stream, EXPECT));
    await (await r.server.peer()).head();
    body.fail(new Error("no disk"));
    await refusal(fetching, "no disk");
  });
}
