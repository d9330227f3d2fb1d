import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
} from "@std/assert";
import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import http2 from "node:http2";
import type { Socket } from "node:net";
import {
  AcquireTimeoutError,
  ConnectError,
  PoolClosedError,
} from "../../../../mod.ts";
import { closedPort } from "../../../support/servers.ts";
import { until } from "../../../support/time.ts";
import { failure, type Suite } from "./rig.ts";

/** An origin that refuses connects, except between `start` and `stop`. */
export async function downOrigin(handler?: RequestListener, isH2c = false) {
  const port = await closedPort();
  const paths: string[] = [];
  const sockets: Socket[] = [];
  const onRequest: RequestListener = (request, response) => {
    paths.push(request.url!);
    if (handler) handler(request, response);
    else request.resume().on("end", () => response.end("ok"));
  };
  const server = isH2c
    ? http2.createServer(onRequest as never)
    : createServer(onRequest);
  server.on("connection", (socket: Socket) => sockets.push(socket));
  function stop() {
    server.close();
    if ("closeAllConnections" in server) server.closeAllConnections();
    else for (const socket of sockets) socket.destroy();
  }
  return {
    url: `http://127.0.0.1:${port}`,
    paths,
    start: () => once(server.listen(port, "127.0.0.1"), "listening"),
    stop,
    [Symbol.dispose]: () => void (server.listening && stop()),
  };
}

/** A `retryConnect` that agrees, and keeps what it was asked about. */
function agreeing() {
  const causes: unknown[] = [];
  return { causes, retryConnect: (cause: unknown) => causes.push(cause) > 0 };
}

export function outageTests({ test, rig, isH2c }: Suite): void {
  const down = (handler?: RequestListener) => downOrigin(handler, isH2c);

  test("with retryConnect, requests wait for the server and are each sent once", async () => {
    using origin = await down();
    const { causes, retryConnect } = agreeing();
    let retries = 0;
    await using r = await rig({ retryConnect, onRetry: () => retries++ });
    const calls = ["/a", "/b"].map((path) =>
      r.fetch(origin.url + path, { method: "POST", body: "x", retry: false })
    );
    await until(() => causes.length >= 4);
    await origin.start();
    for (const call of calls) assertEquals(await (await call).text(), "ok");
    assertEquals([origin.paths.sort(), retries], [["/a", "/b"], 0]);
  });

  test("at the acquire deadline, the time-out has the failed connect as its cause", async () => {
    using origin = await down();
    const { causes, retryConnect } = agreeing();
    await using r = await rig({
      optionsFor: () => ({ retryConnect, acquireTimeoutMs: 400 }),
    });
    const error = await failure(r.fetch(`${origin.url}/?token=hunter2`));
    assertInstanceOf(error, AcquireTimeoutError);
    assertInstanceOf(error.cause, ConnectError);
    assertStrictEquals(error.cause.cause, causes.at(-1));
    assert(!(error.message + error.cause.message).includes("hunter2"));
    // The shortest pauses are 10, 20, 40, 80, 160 and 320 ms.
    assert(causes.length <= 6, `${causes.length} connects`);
  });

  test("a retryConnect that declines or throws leaves the network error", async () => {
    using origin = await down();
    const throwing = () => {
      throw new RangeError("a bug");
    };
    for (const retryConnect of [false, () => false, throwing]) {
      await using r = await rig({ retryConnect, retry: false });
      const error = await failure(r.fetch(origin.url));
      assertInstanceOf(error, Error);
      assert(!["AcquireTimeoutError", "RangeError"].includes(error.name));
    }
  });

  test("an abort or a close ends the wait for a server", async () => {
    using origin = await down();
    const { causes, retryConnect } = agreeing();
    await using r = await rig({ retryConnect });
    const controller = new AbortController();
    const aborted = failure(r.fetch(origin.url, { signal: controller.signal }));
    const closed = failure(r.fetch(origin.url));
    await until(() => causes.length >= 3);
    controller.abort();
    assertStrictEquals(await aborted, controller.signal.reason);
    await r.http.close({ graceMs: 0 });
    assertInstanceOf(await closed, PoolClosedError);
  });

  test("a POST that the server had before it went down is not sent again", async () => {
    using origin = await down((request, response) =>
      request.url === "/pay" ? origin.stop() : response.end()
    );
    await origin.start();
    await using r = await rig({ retryConnect: true, acquireTimeoutMs: 2000 });
    await (await r.fetch(`${origin.url}/warm`)).text();
    const error = await failure(
      r.fetch(`${origin.url}/pay`, { method: "POST", body: "x" }),
    );
    assertInstanceOf(error, Error);
    assert(!(error instanceof AcquireTimeoutError), "It waited to be resent");
    assertEquals(origin.paths, ["/warm", "/pay"]);
  });

  test("a GET whose retry finds the server down waits for it", async () => {
    using origin = await down((_, response) =>
      origin.paths.length === 2 ? origin.stop() : response.end("ok")
    );
    await origin.start();
    const { causes, retryConnect } = agreeing();
    await using r = await rig({ retryConnect });
    await (await r.fetch(origin.url)).text();
    const call = r.fetch(origin.url);
    await until(() => causes.length >= 2);
    await origin.start();
    assertEquals(await (await call).text(), "ok");
  });
}
