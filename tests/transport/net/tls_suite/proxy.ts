import { assertEquals, assertInstanceOf, assertMatch } from "@std/assert";
import net from "node:net";
import { lines, ProxyError } from "../../../../mod.ts";
import type { Suite, Tcp } from "../../tcp/client_suite/rig.ts";
import {
  ask,
  connectFailure,
  echo,
  listen,
  startMuteServer,
  startTlsServer,
} from "./rig.ts";
import { startSecureProxy } from "./secure_proxy.ts";
import { trafficTests } from "./traffic.ts";

const codec = lines();

export function proxyTests({ test, tcp }: Suite): void {
  test("an https proxy carries a plain channel, and gets its own identity", async () => {
    await using server = await listen(net.createServer(echo));
    await using proxy = await startSecureProxy({
      requestCert: true,
      hosts: ["proxy.test"],
    });
    const events: string[] = [];
    const reply = await ask(tcp({
      port: server.port,
      codec,
      resolve: () => Promise.resolve(["127.0.0.1"]),
      onEvent: ({ type }) => void events.push(type),
      proxy: {
        // A URL of another realm, or of a polyfill.
        url: { href: `https://ann:pw@proxy.test:${proxy.port}` } as URL,
        tls: { ...proxy.options.tls, ...await proxy.ca.client("me") },
      },
    }));
    assertEquals(reply, "hello");
    assertMatch(proxy.heads[0], /Proxy-Authorization: Basic YW5uOnB3\r\n/);
    assertEquals(events.slice(0, 2), ["resolve", "connect"]);
    assertEquals(events.includes("handshake"), false);
  });

  test("an https proxy and the peer are each verified, by their own CAs", async () => {
    await using server = await startTlsServer();
    await using proxy = await startSecureProxy();
    const { url, tls: ofProxy } = proxy.options;
    const ofPeer = { caCerts: server.caCerts };
    const { port } = server;
    for (const tls of [undefined, { ...ofProxy, serverName: "other.test" }]) {
      const both = { caCerts: [...ofPeer.caCerts, ...ofProxy.caCerts] };
      const error = await connectFailure(
        tcp({ port, tls: both, proxy: { url, tls } }),
      );
      assertInstanceOf(error, ProxyError);
      assertMatch(error.message, /cert|issuer/i);
    }
    assertEquals(proxy.heads, []);
    for (const tls of [ofProxy, { ...ofPeer, serverName: "other.test" }]) {
      const error = await connectFailure(
        tcp({ port, tls, proxy: proxy.options }),
      );
      assertEquals(error instanceof ProxyError, false);
      assertMatch(error.message, /cert|issuer/i);
    }
  });

  test("the handshake with an https proxy counts toward its time-out", async () => {
    await using mute = await startMuteServer();
    const proxy = { url: `https://127.0.0.1:${mute.port}`, timeoutMs: 50 };
    const error = await connectFailure(tcp({ port: 1, proxy }));
    assertInstanceOf(error, ProxyError);
    assertMatch(error.message, /timed out after 50 ms/);
  });

  let proxy: Awaited<ReturnType<typeof startSecureProxy>>["options"];
  trafficTests({
    tcp: ((options) => tcp({ ...options, proxy })) as Tcp,
    test(name, fn) {
      // A proxy need not pass a reset on, and does not see a client certificate.
      if (/reset|certificate/.test(name)) return;
      test(`inside TLS to a proxy, ${name}`, async () => {
        await using server = await startSecureProxy();
        proxy = server.options;
        await fn();
      });
    },
  });
}
