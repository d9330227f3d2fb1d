import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import net from "node:net";
import { lines } from "../../../../mod.ts";
import { lowPort } from "../../../support/programs.ts";
import {
  ask,
  connectFailure,
  listen,
  startTlsServer,
} from "../../net/tls_suite/rig.ts";
import type { Suite } from "./rig.ts";

const codec = lines();
const localAddress = "127.0.0.2";

const tellSource = (peer: net.Socket) =>
  void peer.once(
    "data",
    () => peer.end(`${peer.remoteAddress} ${peer.remotePort}\n`),
  );

/** Runs `use` with a port that nothing else has. */
export async function withLocalPort(use: (port: number) => Promise<void>) {
  for (let tries = 1;; tries++) {
    try {
      return await use(lowPort());
    } catch (error) {
      const why = `${error} ${Object(error).cause}`;
      if (tries === 10 || !why.includes("EADDRINUSE")) throw error;
    }
  }
}

export function localAddressTests({ test, tcp }: Suite): void {
  test("the peer sees the local address and port that were asked for", async () => {
    await using plain = await listen(net.createServer(tellSource));
    await using secure = await startTlsServer(tellSource);
    const peers = [
      { port: plain.port },
      { port: plain.port, hostname: "localhost" },
      { port: secure.port, tls: { caCerts: secure.caCerts } },
    ];
    for (const peer of peers) {
      const source = (from: object) => ask(tcp({ ...peer, codec, ...from }));
      assertMatch(await source({ localAddress }), /^127\.0\.0\.2 /);
      await withLocalPort(async (localPort) =>
        assertEquals(
          await source({ localAddress, localPort }),
          `127.0.0.2 ${localPort}`,
        )
      );
      await withLocalPort(async (localPort) =>
        assertEquals(await source({ localPort }), `127.0.0.1 ${localPort}`)
      );
    }
  });

  test("a local port that is taken fails the connect", async () => {
    await using server = await listen(net.createServer(tellSource));
    const { port } = server;
    const error = await connectFailure(
      tcp({ port, localAddress: "127.0.0.1", localPort: port }),
    );
    assertMatch(error.message, /EADDRINUSE/);
  });

  test("the local address chooses the family", async () => {
    assertThrows(
      () => tcp({ port: 1, localAddress: "::1" }),
      RangeError,
      "localAddress is an IPv6",
    );
    assertThrows(
      () => tcp({ port: 1, localAddress: "localhost" }),
      RangeError,
      "an IP address",
    );
    const resolve = () => Promise.resolve(["::1"]);
    const error = await connectFailure(
      tcp({ hostname: "db.test", port: 1, localAddress, resolve }),
    );
    assertMatch(error.message, /no IPv4 address, which localAddress needs/);
  });
}
