// Codecs with state, and changes of codec, on the channels that are not `tcp`'s.
import { assertEquals, assertRejects } from "@std/assert";
import {
  connect,
  json,
  lines,
  perConnection,
  startTls,
  webSocket,
  withCodec,
} from "../../../mod.ts";
import { serveTcp, serveUdp, tcp, udp } from "../../../transport/deno/mod.ts";
import { until } from "../../support/time.ts";
import { numbered } from "../tcp/client_suite/stateful.ts";
import { inet } from "../udp/suite/rig.ts";

Deno.test("a server gives each connection its own codec, and can change it", async () => {
  await using server = await serveTcp(
    { port: 0, codec: numbered },
    async (channel) => {
      await channel.send(await channel.receive());
      await withCodec(channel, json(lines()), (values) => values.send([1]));
    },
  );
  const { port } = inet(server.address);
  for (const text of ["a", "b"]) {
    await using channel = await connect(tcp({ port, codec: lines() }));
    assertEquals(await channel.request(`1 ${text}`), `1 ${text}`);
    assertEquals(await channel.receive(), "[1]");
  }
});

Deno.test("a server reports a codec that cannot be made, and drops the client", async () => {
  const errors: unknown[] = [];
  const codec = perConnection<string>(() => {
    throw "no codec";
  });
  await using server = await serveTcp(
    { port: 0, codec, onError: (error) => errors.push(error) },
    () => {},
  );
  await using channel = await connect(tcp({ port: inet(server.address).port }));
  await assertRejects(() => channel.receive());
  await until(() => errors.length > 0);
  assertEquals(errors, ["no codec"]);
});

Deno.test("UDP and WebSocket channels have their own codecs, and can change them", async () => {
  await using datagrams = await serveUdp({ port: 0 }, (bytes) => bytes);
  const closes: Promise<unknown>[] = [];
  await using web = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onmessage = ({ data }) => socket.send(data);
      closes.push(new Promise((resolve) => socket.onclose = resolve));
      return response;
    },
  );
  for (
    const transport of [
      udp({ port: inet(datagrams.address).port, codec: numbered }),
      webSocket({ url: `ws://127.0.0.1:${web.addr.port}`, codec: numbered }),
    ]
  ) {
    await using first = await connect(transport);
    await using second = await connect(transport);
    assertEquals(await first.request("a"), "a");
    await second.send("b");
    assertEquals(await withCodec(second, lines(), (c) => c.receive()), "1 b");
    assertEquals(await withCodec(first, json(), (c) => c.request([1])), [1]);
    assertEquals(await first.request("c"), "c");
    await assertRejects(() => startTls(first), TypeError, "tcp()");
  }
  await Promise.all(closes);
});

Deno.test("a UDP server has no connection to give a codec to", async () => {
  await assertRejects(
    () => serveUdp({ port: 0, codec: numbered }, () => {}),
    TypeError,
    "no connections",
  );
});
