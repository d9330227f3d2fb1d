import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { mkdtempSync, rmSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import {
  connect,
  type ConnectContext,
  ConnectError,
  fetchTransport,
  lines,
} from "../../../mod.ts";
import type * as node from "../../../transport/node/mod.ts";
import { echoing } from "../http/http1/suite/rig.ts";
import { startRawServer } from "../http/http1/suite/server.ts";
import {
  echo,
  listen,
  startMuteServer,
  startTlsServer,
} from "./tls_suite/rig.ts";

const codec = lines();

/** A transport that ignores its signal, and opens when the test says. */
function stubborn() {
  const opened = Promise.withResolvers<string>();
  const closed = Promise.withResolvers<string>();
  const signals: AbortSignal[] = [];
  return {
    signals,
    open: opened.resolve,
    closed: closed.promise,
    connect({ signal }: ConnectContext) {
      signals.push(signal);
      return opened.promise;
    },
    close(connection: string) {
      closed.resolve(connection);
      throw new Error("Nobody is left to hear this");
    },
  };
}

/** Registers the tests of `connect` that every runtime must pass. */
export function connectSuite(
  runtime: string,
  { tcp, udp, unix, http1, serveUdp }: Pick<
    typeof node,
    "tcp" | "udp" | "unix" | "http1" | "serveUdp"
  >,
): void {
  const test = (name: string, fn: () => Promise<void>) =>
    Deno.test(`${runtime} connect: ${name}`, fn);

  test("it opens a channel of each kind, which outlives the signal", async () => {
    const folder = mkdtempSync(`${tmpdir()}/leasepool-`);
    using _folder = {
      [Symbol.dispose]: () => rmSync(folder, { recursive: true }),
    };
    const path = `${folder}/echo.sock`;
    await using plain = await listen(net.createServer(echo));
    await using _local = await listen(net.createServer(echo), path);
    await using secure = await startTlsServer();
    await using datagrams = await serveUdp({ port: 0, codec }, (line) => line);
    const transports = [
      tcp({ port: plain.port, codec }),
      tcp({ port: secure.port, codec, tls: { caCerts: secure.caCerts } }),
      unix({ path, codec }),
      udp({ port: (datagrams.address as { port: number }).port, codec }),
    ];
    for (const transport of transports) {
      const controller = new AbortController();
      await using channel = await connect(transport, {
        signal: controller.signal,
      });
      controller.abort();
      assertEquals(await channel.request("hello"), "hello");
      await channel.close();
      await assertRejects(() => channel.request("hello"));
    }
  });

  test("it opens an HTTP connection", async () => {
    for (const forOrigin of [http1(), fetchTransport()]) {
      await using server = await startRawServer(echoing());
      const transport = forOrigin(server.url);
      const connection = await connect(transport);
      for (const path of ["/a", "/b"]) {
        const url = new URL(path, server.url);
        const response = await connection.exchange(
          { url, method: "GET", headers: new Headers(), body: null, init: {} },
          new AbortController().signal,
        );
        assertEquals(await response.text(), path);
      }
      await transport.close(connection);
    }
  });

  test("a transport that is made for sharing may call setCapacity", async () => {
    const connection = await connect({
      connect({ setCapacity }) {
        setCapacity(8);
        return "open";
      },
      close() {},
    });
    assertEquals(connection, "open");
  });

  test("an abort closes a socket that is in its handshake", async () => {
    await using mute = await startMuteServer();
    const controller = new AbortController();
    const opening = connect(tcp({ port: mute.port, tls: true }), {
      signal: controller.signal,
    });
    await mute.hello;
    controller.abort();
    assertStrictEquals(
      await assertRejects(() => opening),
      controller.signal.reason,
    );
    await mute.hangUp;
  });

  test("a connection that opens after an abort is closed", async () => {
    for (const isAtOnce of [false, true]) {
      const transport = stubborn();
      const controller = new AbortController();
      const opening = connect(transport, { signal: controller.signal });
      if (isAtOnce) transport.open("late");
      controller.abort();
      assertStrictEquals(
        await assertRejects(() => opening),
        controller.signal.reason,
      );
      transport.open("late");
      assertEquals(await transport.closed, "late");
    }
  });

  test("it times out after 30 s, and closes what opens later", async () => {
    using time = new FakeTime();
    const transport = stubborn();
    const opening = connect(transport);
    time.tick(29_999);
    assertEquals(transport.signals[0].aborted, false);
    time.tick(1);
    const error = await assertRejects(() => opening, ConnectError, "30000 ms");
    assertEquals((error.cause as Error).name, "TimeoutError");
    transport.open("late");
    assertEquals(await transport.closed, "late");
  });

  test("a failure is the cause of a ConnectError", async () => {
    const cause = new Error("No route");
    const transport = {
      connect(): never {
        throw cause;
      },
      close() {},
    };
    const error = await assertRejects(
      () => connect(transport),
      ConnectError,
      "No route",
    );
    assertStrictEquals(error.cause, cause);
  });

  test("bad arguments and an aborted signal open nothing", async () => {
    const transport = stubborn();
    await assertRejects(
      () => connect(http1() as never),
      TypeError,
      "Cannot connect: transport must be",
    );
    await assertRejects(
      () => connect(transport, { timeoutMs: 0 }),
      RangeError,
      "timeoutMs",
    );
    const signal = AbortSignal.abort(new Error("Too late"));
    await assertRejects(
      () => connect(transport, { signal }),
      Error,
      "Too late",
    );
    assertEquals(transport.signals, []);
  });
}
