import { assertEquals } from "@std/assert";
import { DENO_HTTP3 } from "../../../../../transport/deno/quic.ts";
import { StreamReset } from "../../../../../transport/http/http3/quic.ts";
import { http3Transport } from "../../../../../transport/http/http3/transport.ts";
import { until } from "../../../../support/time.ts";
import * as f from "../frames.ts";
import { TRUST } from "../server.ts";
import { assertFails, openBody, POST, rig } from "./rig.ts";

const RETRY = { retry: { backoffMs: 0 } };

Deno.test("after a GOAWAY, accepted requests finish, and a POST that is left out is sent again", async () => {
  await using r = rig({ client: { maxConnections: 2 } });
  const first = r.text("/first", POST);
  const accepted = await r.next();
  const second = r.text("/second", POST);
  const left = await r.next();
  const peer = await r.peer();
  await peer.control(f.goAway(2 ** 40), f.goAway(left.id));
  assertEquals((await (await r.peer(1)).answer()).body, "x");
  await accepted.answer();
  assertEquals([await first, await second], ["/first", "/second"]);
  assertEquals([await peer.closed, peer.visits.length], [0x100, 2]);
});

Deno.test("a GOAWAY closes an idle connection", async () => {
  await using r = rig();
  await r.assertServes();
  const peer = await r.peer();
  await peer.control(f.goAway(4));
  assertEquals(await peer.closed, 0x100);
  await r.assertServes(r.peer(1));
});

Deno.test("a server that turns every request away uses up retry", async () => {
  await using r = rig({ client: { retry: { attempts: 2, backoffMs: 0 } } });
  const call = r.text("/", POST);
  for (const index of [0, 1]) {
    const peer = await r.peer(index);
    await peer.next();
    await peer.control(f.goAway(0));
  }
  await assertFails(call, "GOAWAY");
});

Deno.test("a body that is a stream is not sent again", async () => {
  await using r = rig({ client: RETRY });
  await r.assertServes();
  const call = r.text("/", openBody().init);
  const { id } = await r.next();
  await (await r.peer()).control(f.goAway(id));
  await assertFails(call, "GOAWAY");
  assertEquals(r.server.peers.length, 1);
});

Deno.test("after a close, a GET is retried and a POST is not", async () => {
  await using r = rig({ client: RETRY });
  await r.assertServes();
  const [get, post] = [r.text("/get"), r.text("/post", POST)];
  await r.next();
  await r.next();
  (await r.peer()).close();
  await assertFails(post, "closed the connection");
  await (await r.peer(1)).answer();
  assertEquals(await get, "/get");
});

/** Deno's server cannot reset a stream, so the first is given this in place of its input. */
function resetting(code: number) {
  return http3Transport({ tls: TRUST }, {
    ...DENO_HTTP3,
    planQuic: (settings) => async (...args) => {
      const quic = await DENO_HTTP3.planQuic(settings)(...args);
      const open = quic.openStream.bind(quic);
      quic.openStream = async (onBlocked) => {
        const stream = await open(onBlocked);
        if (stream.id > 0) return stream;
        const read = () => Promise.reject(new StreamReset(code));
        return { ...stream, reader: { ...stream.reader, read } };
      };
      return quic;
    },
  });
}

Deno.test("of resets, only H3_REQUEST_REJECTED lets a POST be sent again", async () => {
  await using rejected = rig({
    client: { ...RETRY, transport: resetting(0x10b) },
  });
  const call = rejected.text("/again", POST);
  await rejected.next();
  await (await rejected.peer()).answer();
  assertEquals(await call, "/again");

  await using r = rig({ client: { ...RETRY, transport: resetting(0x10c) } });
  await assertFails(r.text("/", POST), "H3_REQUEST_CANCELLED");
});

Deno.test("a 421 is tried again on another connection", async () => {
  await using r = rig({ client: RETRY });
  const call = r.text("/moved", POST);
  await (await r.next()).end(f.head(421));
  await (await r.peer(1)).answer();
  assertEquals(await call, "/moved");
});

Deno.test("requests over the server's limit wait, and an aborted one sends nothing", async () => {
  await using r = rig({ server: { maxConcurrentBidirectionalStreams: 1 } });
  const first = r.text("/first");
  const held = await r.next();
  const controller = new AbortController();
  r.text("/aborted", { signal: controller.signal });
  await until(() => r.http.stats().leases === 2);
  controller.abort();
  await held.read();
  await held.answer();
  await first;
  const paths = ["/a", "/b", "/c"];
  const calls = paths.map((path) => r.text(path, POST));
  const peer = await r.peer();
  for (const _ of paths) await peer.answer();
  assertEquals(await Promise.all(calls), paths);
  assertEquals(peer.visits.map(({ id }) => id), [0, 4, 8, 12]);
});

Deno.test("a request that a full connection keeps waiting moves to another", async () => {
  await using r = rig({
    server: { maxConcurrentBidirectionalStreams: 1 },
    client: { maxConnections: 2 },
  });
  const first = r.text("/first");
  const held = await r.next();
  const { init, source } = openBody();
  const moved = r.text("/moved", init);
  const busy = await (await r.peer(1)).next();
  await held.read();
  await held.answer();
  await first;
  // The first has room again, and the second has none.
  await r.assertServes();
  source.close();
  assertEquals(await busy.read(), "a");
  await busy.answer();
  assertEquals(await moved, "/moved");
});
