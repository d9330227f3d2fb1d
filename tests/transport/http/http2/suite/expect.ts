import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { advance } from "../../../../support/time.ts";
import { post, refusal, source } from "../../http1/suite/rig.ts";
import * as f from "../frames.ts";
import type { Peer, Suite } from "./rig.ts";

const EXPECT = { expect: "100-continue" };

async function assertHeld(peer: Peer): Promise<void> {
  await peer.sync();
  assertEquals(peer.frames.filter(({ type }) => type === f.DATA), []);
}

export function expectTests({ test, rig }: Suite): void {
  for (const status of ["100", "200"]) {
    test(`Expect holds a body until a ${status}`, async () => {
      using _time = new FakeTime();
      await using r = await rig();
      const call = r.text("/", post(new Blob(["a"]).stream(), EXPECT));
      const peer = await r.peer();
      await peer.request();
      await peer.write(f.head(1, { ":status": "103" }));
      await assertHeld(peer);
      await peer.write(f.head(1, { ":status": status }));
      const body = await peer.body();
      await peer.write(
        status === "100" ? f.head(1) : "",
        f.data(1, body, true),
      );
      assertEquals(await call, "a");
    });
  }

  test("Expect holds a body for one second at most", async () => {
    using time = new FakeTime();
    await using r = await rig();
    const call = r.text("/", post("a", EXPECT));
    const peer = await r.peer();
    await peer.request();
    await advance(time, 999);
    await assertHeld(peer);
    await advance(time, 1);
    await peer.write(f.reply(1, await peer.body()));
    assertEquals(await call, "a");
  });

  test("a refusal of Expect leaves the body unread, and costs its stream alone", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const body = source(Uint8Array.of(97));
    const call = r.fetch("/", post(body.stream, EXPECT));
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1, { ":status": "413" }, true));
    assertEquals((await call).status, 413);
    await body.cancelled;
    assertEquals([await peer.reset(), body.pulledBytes], [[1, f.CANCEL], 0]);
    await r.assertServes(peer);
  });

  test("a refusal of Expect holds the body for as long as its own takes", async () => {
    using time = new FakeTime();
    await using r = await rig();
    const call = r.fetch("/", post("a", EXPECT));
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1, { ":status": "403" }));
    const response = await call;
    await advance(time, 2_000);
    await assertHeld(peer);
    await peer.write(f.data(1, "no", true));
    assertEquals(await response.text(), "no");
    await assertHeld(peer);
  });

  test("a body that fails while Expect holds it fails the request", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const body = source();
    const call = r.fetch("/", post(body.stream, EXPECT));
    await (await r.peer()).request();
    body.fail(new Error("no disk"));
    await refusal(call, "no disk");
  });
}
