import { assert, assertEquals } from "@std/assert";
import { until } from "../../../../support/time.ts";
import { MB, plateau, post, refusal, source } from "../../http1/suite/rig.ts";
import * as f from "../frames.ts";
import type { Frame, Suite } from "./rig.ts";

const FRAME = "x".repeat(16_384);

const ofType = (frames: Frame[], type: number) =>
  frames.filter((frame) => frame.type === type);

export function flowTests({ test, rig }: Suite): void {
  test("a body that nobody reads is held back, and stalls no other", async () => {
    await using r = await rig({ transport: { initialWindowSize: 65_536 } });
    const call = r.fetch();
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1));
    const response = await call;
    let sent = 0;
    /** Sends all that the window allows, until it stays shut. */
    async function fill(window: number): Promise<void> {
      while (window > 0 && sent < MB) {
        for (; window > 0; window -= FRAME.length, sent += FRAME.length) {
          await peer.write(f.data(1, FRAME.slice(0, window)));
          sent -= Math.max(FRAME.length - window, 0);
        }
        window = ofType(await peer.sync(), f.WINDOW_UPDATE)
          .reduce((sum, { payload }) => sum + f.toNumber(payload), 0);
      }
    }
    await fill(65_536);
    assert(sent <= 3 * 65_536, `${sent}`);
    await r.assertServes(peer);
    const body = response.text();
    await fill(f.toNumber((await peer.next(f.WINDOW_UPDATE)).payload));
    await peer.write(f.data(1, "", true));
    assert(sent >= MB);
    assertEquals((await body).length, sent);
  });

  test("padding is given back to the window", async () => {
    await using r = await rig({ transport: { initialWindowSize: 100 } });
    const call = r.text();
    const peer = await r.peer();
    await peer.request();
    await peer.write(
      f.head(1),
      f.frame(f.DATA, f.PADDED, 1, `c${"\0".repeat(99)}`),
    );
    assertEquals((await peer.next(f.WINDOW_UPDATE)).payload, f.uint(100));
    await peer.write(f.data(1, "ok", true));
    assertEquals(await call, "ok");
  });

  test("an upload keeps to both windows, which SETTINGS can take below zero", async () => {
    await using r = await rig({
      greeting: f.settings({ [f.WINDOW_SIZE]: 10 }),
    });
    const call = r.text("/", post("y".repeat(70_000)));
    const peer = await r.peer();
    await peer.request();
    assertEquals((await peer.body(10)).length, 10);
    await peer.write(f.settings({ [f.WINDOW_SIZE]: 5 }), f.windowUpdate(1, 5));
    assertEquals(ofType(await peer.sync(), f.DATA), []);
    await r.assertServes(peer);
    await peer.write(f.settings({ [f.WINDOW_SIZE]: MB }));
    assertEquals((await peer.body(65_525)).length, 65_525);
    assertEquals(ofType(await peer.sync(), f.DATA), []);
    await peer.write(f.windowUpdate(0, MB));
    assertEquals((await peer.body()).length, 70_000 - 65_535);
    await peer.write(f.reply(1, "ok"));
    assertEquals(await call, "ok");
  });

  test("a source is read no faster than the socket takes it", async () => {
    const wide = 2 ** 30;
    await using r = await rig({
      greeting: f.settings({ [f.WINDOW_SIZE]: wide }) + f.windowUpdate(0, wide),
    });
    const body = source(new Uint8Array(64 * 1024));
    const call = r.fetch("/", post(body.stream));
    const peer = await r.peer();
    await until(() => body.pulledBytes > 0);
    assert(await plateau(() => body.pulledBytes) < 64 * MB);
    await peer.write(f.head(1, { ":status": "413" }, true));
    assertEquals((await call).status, 413);
    await body.cancelled;
  });

  test("both directions stream at once", async () => {
    await using r = await rig();
    const body = source();
    const call = r.fetch("/", post(body.stream));
    const peer = await r.peer();
    await peer.request();
    await peer.write(f.head(1));
    const reader = (await call).body!.getReader();
    for (const word of ["a", "b"]) {
      body.add(word);
      await peer.write(f.data(1, await peer.body(1)));
      assertEquals(f.toText((await reader.read()).value!), word);
    }
    body.end();
    assertEquals(await peer.body(), "");
    await peer.write(f.data(1, "", true));
    assert((await reader.read()).done);
  });

  for (const isRefused of [false, true]) {
    test(`an upload outlasts its 200 until it ${isRefused ? "is refused" : "ends"}`, async () => {
      const errors: unknown[] = [];
      await using r = await rig({ client: { onError: (e) => errors.push(e) } });
      const body = source();
      const call = r.text("/", post(body.stream));
      const peer = await r.peer();
      await peer.answer();
      assertEquals([await call, r.http.stats().leases], ["/", 1]);
      body.add("more");
      assertEquals(await peer.body(4), "more");
      if (isRefused) await peer.write(f.reset(1, f.NO_ERROR));
      else {
        body.end();
        await peer.acknowledge();
      }
      await until(() => r.http.stats().leases === 0);
      if (isRefused) await body.cancelled;
      assertEquals(ofType(await peer.sync(), f.RST_STREAM), []);
      assertEquals(errors, []);
    });
  }

  test("a connection is not closed on an upload that has outlasted its 200", async () => {
    const wide = 2 ** 30;
    await using r = await rig({
      greeting: f.settings({ [f.WINDOW_SIZE]: wide }) + f.windowUpdate(0, wide),
      client: { maxUses: 1 },
    });
    const body = source();
    const call = r.text("/", post(body.stream));
    const peer = await r.peer();
    await peer.answer();
    await call;
    body.add(FRAME.repeat(8));
    body.end();
    assertEquals((await peer.body()).length, 8 * FRAME.length);
    // A reset of the socket would make a server lose what it has yet to read.
    const { payload } = await peer.next(f.PING);
    assertEquals(r.http.stats().leases, 1);
    await peer.write(f.frame(f.PING, f.ACK, 0, payload));
    await peer.next(f.GOAWAY);
  });

  test("a source that fails or breaks its length resets its stream, and never ends it", async () => {
    await using r = await rig();
    const bodies = [source(), source(), source()];
    const calls = bodies.map(({ stream }) =>
      r.text("/", post(stream, { "content-length": "2" }))
    );
    const peer = await r.peer();
    for (const _ of calls) await peer.request();
    bodies[0].fail(new Error("disk"));
    bodies[1].end();
    bodies[2].add("ab");
    bodies[2].add("c");
    await refusal(calls[0], "disk");
    await refusal(calls[1], "shorter");
    await refusal(calls[2], "longer");
    assertEquals(
      (await peer.sync()).map(({ type }) => type)
        .filter((type) => type !== f.SETTINGS),
      calls.map(() => f.RST_STREAM),
    );
    await r.assertServes(peer);
  });
}
