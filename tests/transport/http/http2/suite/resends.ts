import { assertEquals } from "@std/assert";
import { until } from "../../../../support/time.ts";
import { post, refusal, source } from "../../http1/suite/rig.ts";
import * as f from "../frames.ts";
import type { Suite } from "./rig.ts";

export function resendTests({ test, rig }: Suite): void {
  test("GOAWAY drains, and what it left out is sent again, however often", async () => {
    await using r = await rig({ client: { retry: false } });
    const paths = Array.from({ length: 20 }, (_, i) => `/${i}`);
    const calls = paths.map((path) => r.text(path, post(path)));
    const served = [];
    for (const index of paths.keys()) {
      const peer = await r.peer(index);
      const { path } = await peer.request();
      served.push(await peer.body());
      await peer.write(f.goAway(2 ** 31 - 1), f.goAway(1));
      await peer.write(f.reply(1, path));
    }
    assertEquals(await Promise.all(calls), paths);
    assertEquals(served.sort(), paths.sort());
  });

  test("a POST that got REFUSED_STREAM is sent again on the same connection", async () => {
    await using r = await rig();
    const call = r.text("/", post("x"));
    const peer = await r.peer();
    await peer.write(f.reset((await peer.request()).id, f.REFUSED_STREAM));
    await peer.answer();
    assertEquals([await peer.body(), await call], ["x", "/"]);
  });

  test("a server that serves nothing is not asked for ever", async () => {
    await using r = await rig();
    const call = r.text("/", post("x"));
    for (const index of [0, 1]) {
      const peer = await r.peer(index);
      await peer.request();
      await peer.write(f.goAway(0, f.ENHANCE_YOUR_CALM));
    }
    await refusal(call, "GOAWAY ENHANCE_YOUR_CALM");
  });

  for (
    const [why, ending] of [
      ["(INTERNAL_ERROR)", f.reset(1, f.INTERNAL_ERROR)],
      ["(CANCEL)", f.reset(1, f.CANCEL)],
      ["GOAWAY INTERNAL_ERROR", f.goAway(1, f.INTERNAL_ERROR)],
      ["closed the connection", ""],
    ]
  ) {
    test(`a POST that may have been processed is not sent again: ${why}`, async () => {
      await using r = await rig();
      const call = r.text("/", post("x"));
      const peer = await r.peer();
      await peer.request();
      await peer.write(ending);
      peer.raw.socket.end();
      await refusal(call, why);
      assertEquals(r.server.peers.length, 1);
    });
  }

  test("a body that is a stream is not sent again", async () => {
    await using r = await rig();
    const body = source();
    const [first, second] = [r.text(), r.text("/", post(body.stream))];
    const peer = await r.peer();
    await peer.request();
    await peer.request();
    await peer.write(f.goAway(1), f.reply(1, "ok"));
    await refusal(second, "GOAWAY");
    await body.cancelled;
    assertEquals(await first, "ok");
  });

  test("a 421 is tried again on a new connection", async () => {
    await using r = await rig();
    const call = r.fetch();
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1, { ":status": "421" }, true));
    await (await r.peer(1)).answer();
    assertEquals((await call).status, 200);
  });

  test("a close that came while the event loop was blocked costs no POST", async () => {
    await using r = await rig({ client: { retry: false } });
    const first = r.text();
    await (await r.peer()).answer();
    await first;
    await until(() => r.http.stats().idle === 1);
    r.server.cut(0);
    for (const end = performance.now() + 30; performance.now() < end;);
    const call = r.text("/again", post(new Blob(["x"]).stream()));
    const peer = await r.peer(1);
    await peer.request();
    await peer.write(f.reply(1, await peer.body()));
    assertEquals(await call, "x");
  });
}
