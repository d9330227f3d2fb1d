import { assertEquals, assertRejects } from "@std/assert";
import type { ChannelEvent } from "../../../../mod.ts";
import { codec, inet, type Test } from "./rig.ts";

export function addressing(test: Test): void {
  test("datagrams from another port or host are dropped", async (rig) => {
    const peer = await rig.peer();
    const channel = await rig.open({ port: peer.port, codec });
    await (await rig.peer()).say(channel, "other port\n");
    await (await rig.peer("127.0.0.2", peer.port)).say(channel, "other host\n");
    await peer.say(channel, "peer\n");
    assertEquals(await channel.receive(), "peer");
  });

  for (
    const [hostname, ip] of [
      ["::1", "::1"],
      ["0:0:0:0:0:0:0:0001", "::1"],
      ["::FFFF:127.0.0.1", "127.0.0.1"],
      ["0.0.0.0", "127.0.0.1"],
      ["localhost", "127.0.0.1"],
    ]
  ) {
    test(`${hostname} is ${ip}`, async (rig) => {
      const { port } = await rig.serveUdp(
        { hostname: ip, port: 0, codec },
        (_, sender) => `${sender.hostname} ${sender.port}`,
      );
      const channel = await rig.open({ hostname, port, codec });
      assertEquals(channel.remoteAddress, { hostname: ip, port });
      assertEquals(
        await channel.request("who"),
        `${ip} ${inet(channel.localAddress).port}`,
      );
    });
  }

  test("localAddress is what the peer sees", async (rig) => {
    const { port } = await rig.serveUdp(
      { port: 0, codec },
      (_, sender) => sender.hostname,
    );
    const channel = await rig.open({ port, codec, localAddress: "127.0.0.3" });
    assertEquals(await channel.request("who"), "127.0.0.3");
    await assertRejects(
      () => rig.open({ port, localAddress: "::1" }),
      Error,
      "family",
    );
    await assertRejects(() => rig.open({ port, localPort: port }), Error);
  });

  test("localPort is what the peer sees", async (rig) => {
    const { port } = await rig.serveUdp(
      { port: 0, codec },
      (_, sender) => `${sender.hostname} ${sender.port}`,
    );
    // The server's port is known to be in nobody else's hands.
    const from = { localAddress: "127.0.0.3", localPort: port };
    const channel = await rig.open({ port, codec, ...from });
    assertEquals(await channel.request("who"), `127.0.0.3 ${port}`);
  });

  test("channels rotate over what resolve gives", async ({ udp }) => {
    const events: ChannelEvent["type"][] = [];
    const transport = udp({
      hostname: "db.test",
      port: 9,
      resolve: () => Promise.resolve(["::1", "127.0.0.1", "127.0.0.2"]),
      onEvent: ({ type }) => events.push(type),
    });
    const { signal } = new AbortController();
    for (const ip of ["127.0.0.1", "127.0.0.2", "127.0.0.1"]) {
      const channel = await transport.connect({ signal, evict() {} });
      await channel.close();
      assertEquals(inet(channel.remoteAddress).hostname, ip);
    }
    assertEquals(events.slice(0, 3), ["resolve", "connect", "disconnect"]);
  });

  test("a resolve that is empty, wrong or stuck fails", async (rig) => {
    const target = { hostname: "db.test", port: 9 };
    const open = (ips: string[]) =>
      rig.open({ ...target, resolve: () => Promise.resolve(ips) });
    await assertRejects(() => open([]), Error, "no address");
    await assertRejects(() => open(["a.test"]), TypeError, "IP addresses");
    const controller = new AbortController();
    const stuck = rig.udp({ ...target, resolve: () => new Promise(() => {}) })
      .connect({ signal: controller.signal, evict() {} });
    controller.abort(new Error("enough"));
    await assertRejects(async () => await stuck, Error, "enough");
  });

  const multicastInterface = "127.0.0.1";
  for (
    const [hostname, client, server] of [
      ["127.255.255.255", { broadcast: true }, {}],
      ["239.255.77.1", { multicastInterface, multicastTtl: 1 }, {
        multicastInterface,
      }],
    ] as const
  ) {
    test(`every member of ${hostname} is heard`, async (rig) => {
      const member = { hostname, codec, reuseAddress: true, ...server };
      const { port } = await rig.serveUdp({ ...member, port: 0 }, () => "a");
      await rig.serveUdp({ ...member, port }, () => "b");
      const channel = await rig.open({
        hostname,
        port,
        codec,
        localAddress: "127.0.0.1",
        readTimeoutMs: 20_000,
        ...client,
      });
      await channel.send("anyone?");
      const replies = [await channel.receive(), await channel.receive()];
      assertEquals(replies.sort(), ["a", "b"]);
    });
  }

  test("a broadcast needs the option", async (rig) => {
    const { port } = await rig.peer();
    const channel = await rig.open({ hostname: "127.255.255.255", port });
    await assertRejects(() => channel.send(Uint8Array.of(1)), Error);
  });
}
