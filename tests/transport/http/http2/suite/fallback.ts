import { assertEquals } from "@std/assert";
import { post, refusal, reply, source } from "../../http1/suite/rig.ts";
import * as f from "../frames.ts";
import { secure, type Suite } from "./rig.ts";

const RESET = f.reset(1, f.HTTP_1_1_REQUIRED);
const GOAWAY = f.goAway(0, f.HTTP_1_1_REQUIRED);

export function fallbackTests({ test, rig }: Suite): void {
  for (const [name, demand] of Object.entries({ RESET, GOAWAY })) {
    for (const isSecure of [true, false]) {
      test(`HTTP_1_1_REQUIRED moves a POST, and what follows, to HTTP/1.1: ${name}, TLS ${isSecure}`, async () => {
        await using r = await rig({
          ...isSecure && await secure(["h2", "http/1.1"]),
          client: { retry: false },
        });
        const call = r.text("/", post("x"));
        const peer = await r.peer();
        await peer.request();
        await peer.write(demand);
        const next = await r.server.peer(1);
        const { body } = await next.answer(reply("moved"));
        assertEquals([body, await call], ["x", "moved"]);
        const later = r.text();
        await next.answer(reply("later"));
        assertEquals(await later, "later");
      });
    }
  }

  test("HTTP_1_1_REQUIRED in a server's greeting costs no attempt", async () => {
    await using r = await rig({
      greeting: f.settings() + GOAWAY,
      client: { retry: false },
    });
    const call = r.text();
    await r.peer();
    const next = await r.server.peer(1);
    await next.answer(reply("ok"));
    assertEquals(await call, "ok");
  });

  test("HTTP_1_1_REQUIRED lets the other streams finish", async () => {
    await using r = await rig({ client: { retry: false, maxConnections: 2 } });
    const [moved, kept] = [r.text(), r.text()];
    const peer = await r.peer();
    await peer.request();
    await peer.request();
    await peer.write(RESET);
    const next = await r.server.peer(1);
    await next.answer(reply("moved"));
    await peer.write(f.reply(3, "kept"));
    assertEquals([await moved, await kept], ["moved", "kept"]);
  });

  for (
    const [name, body, demand] of [
      ["a stream was begun", () => source().stream, RESET],
      ["a response was begun", () => "x", f.head(1) + RESET],
      ["GOAWAY includes it", () => "x", f.goAway(1, f.HTTP_1_1_REQUIRED)],
    ] as const
  ) {
    test(`HTTP_1_1_REQUIRED moves only later requests if ${name}`, async () => {
      await using r = await rig();
      const call = r.text("/", post(body()));
      const peer = await r.peer();
      await peer.request();
      await peer.write(demand);
      peer.raw.socket.end();
      await refusal(call, "HTTP_1_1_REQUIRED");
      const later = r.text("/later");
      const { target } = await (await r.server.peer(1)).answer(reply("ok"));
      assertEquals([target, await later], ["/later", "ok"]);
    });
  }

  test("HTTP_1_1_REQUIRED is an error for a client that offers only h2", async () => {
    const { place, transport } = await secure(["h2", "http/1.1"]);
    await using r = await rig({
      place,
      transport: { tls: { ...transport!.tls, alpnProtocols: ["h2"] } },
    });
    const call = r.text("/", post("x"));
    const peer = await r.peer();
    await peer.request();
    await peer.write(RESET);
    await refusal(call, "HTTP_1_1_REQUIRED");
    await r.assertServes(peer);
  });
}
