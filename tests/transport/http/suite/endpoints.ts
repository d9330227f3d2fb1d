import { assert, assertEquals, assertRejects } from "@std/assert";
import { type HttpClientOptions, PoolClosedError } from "../../../../mod.ts";
import type { HttpHandler } from "../../../support/http_server.ts";
import { closedPort } from "../../../support/servers.ts";
import { until } from "../../../support/time.ts";
import { failure, LARGE, ok, type Suite } from "./rig.ts";

const STRATEGIES = ["leastLoaded", "roundRobin", "failover"] as const;
const POST = { method: "POST", body: "order" };

export function endpointTests({ test, rig, serve }: Suite): void {
  /** The rig's own server is at `baseUrl`, and must get nothing. */
  async function service(
    handlers: (HttpHandler | "closed")[],
    options?: HttpClientOptions,
  ) {
    const servers = await Promise.all(
      handlers.map((each) => serve(each === "closed" ? ok : each)),
    );
    const endpoints = servers.map(({ url }) => url);
    for (const [i, each] of handlers.entries()) {
      if (each === "closed") {
        endpoints[i] = `http://127.0.0.1:${await closedPort()}`;
      }
    }
    const ejected: unknown[] = [];
    const made = await rig({
      endpoints,
      ejectMs: 600_000,
      onEndpointEvent: ({ type, endpoint }) =>
        type === "eject" && ejected.push(endpoint),
      ...options,
    }, ok);
    return {
      ...made,
      servers,
      endpoints,
      ejected,
      counts: () => servers.map(({ visits }) => visits.length),
      text: async (...args: Parameters<typeof made.fetch>) =>
        (await made.fetch(...args)).text(),
      async [Symbol.asyncDispose]() {
        await made[Symbol.asyncDispose]();
        for (const server of servers) await server[Symbol.asyncDispose]();
        assertEquals(made.server.visits.length, 0);
      },
    };
  }

  test("endpoints share the requests for baseUrl, and no others", async () => {
    const seen = new Set<string>();
    await using t = await service([ok, ok], {
      strategy: "roundRobin",
      headers: { authorization: "secret" },
      onResponse: (response, { url }) => seen.add(response.url).add(url.href),
    });
    await t.http.warmup();
    assertEquals(t.http.stats().idle, 2);
    for (let i = 0; i < 6; i++) assertEquals(await t.text("/a?b"), "ok");
    assertEquals(t.counts(), [3, 3]);
    assertEquals([...seen], [`${t.server.url}/a?b`]);
    const { path, headers } = t.servers[1].visits[0];
    assertEquals([path, headers.authorization], ["/a?b", "secret"]);

    await using other = await serve(ok);
    await t.text(other.url);
    assertEquals(other.visits[0].headers.authorization, undefined);
    assertEquals(t.http.stats().acquired, 7);
    await t.http.close();
    assertEquals(t.http.stats().total, 0);
    await assertRejects(() => t.fetch("/"), PoolClosedError);
  });

  test("an endpoint's redirect to its Host stays in the service", async () => {
    await using t = await service([
      (visit) =>
        visit.path === "/new"
          ? visit.reply(200, visit.headers.authorization)
          : visit.reply(302, "", {
            location: `http://${visit.headers.host}/new`,
          }),
    ], { headers: { authorization: "secret" } });
    const response = await t.fetch("/old");
    assertEquals([response.url, await response.text()], [
      `${t.server.url}/new`,
      "secret",
    ]);
  });

  for (const strategy of STRATEGIES) {
    test(`${strategy}: a retry goes to an endpoint that has not failed it`, async () => {
      await using t = await service([
        (v) => v.reply(503),
        (v) => v.reply(502),
        ok,
      ], {
        strategy,
        ejectAfter: Infinity,
        maxConnections: 2,
        retry: { attempts: 3, backoffMs: 0, statuses: [502, 503] },
      });
      for (let i = 0; i < 10; i++) assertEquals(await t.text("/"), "ok");
      const burst = Array.from({ length: 20 }, () => t.text("/"));
      assertEquals(new Set(await Promise.all(burst)), new Set(["ok"]));
    });

    test(`${strategy}: a refused POST moves on with no retry, and is sent once`, async () => {
      await using t = await service(["closed", "closed", ok], {
        strategy,
        retry: false,
      });
      for (let i = 0; i < 10; i++) assertEquals(await t.text("/", POST), "ok");
      assertEquals(t.counts(), [0, 0, 10]);
    });
  }

  test("a POST that an endpoint has seen goes to no other, but a GET does", async () => {
    await using t = await service([(visit) => visit.hangUp(), ok], {
      strategy: "failover",
    });
    await assertRejects(() => t.fetch("/", POST));
    assertEquals(t.counts(), [1, 0]);
    assertEquals(await t.text("/"), "ok");
    assertEquals(t.counts(), [2, 1]);
  });

  test("a retry comes back to the only endpoint", async () => {
    await using t = await service([
      (visit, i) => visit.reply(i ? 200 : 503, "ok"),
    ], { retry: { statuses: [503], backoffMs: 0 } });
    assertEquals(await t.text("/"), "ok");
    assertEquals(t.counts(), [2]);
  });

  test("a retry that waits for a full endpoint is counted, and can be ended", async () => {
    await using t = await service([(visit) => visit.reply(503), () => {}], {
      strategy: "failover",
      retry: { statuses: [503], backoffMs: 0 },
    });
    const first = t.text("/");
    const held = await t.servers[1].visit();
    const controller = new AbortController();
    const aborted = failure(t.fetch("/", { signal: controller.signal }));
    await until(() => t.counts()[0] >= 2 && t.http.stats().pending === 1);
    controller.abort("enough");
    assertEquals(await aborted, "enough");
    // The endpoint that it passes over goes on serving those behind it.
    const second = t.text("/");
    await until(() => t.counts()[0] === 3 && t.http.stats().pending === 1);
    const behind = await t.fetch("/", { retry: false });
    assertEquals([behind.status, await behind.text()], [503, ""]);
    held.reply(200, "ok");
    (await t.servers[1].visit(1)).reply(200, "ok");
    assertEquals([await first, await second], ["ok", "ok"]);
  });

  test("with no endpoint to be reached, a request fails", async () => {
    await using t = await service(["closed", "closed"], { retry: false });
    assert(await failure(t.fetch("/")) instanceof Error);
  });

  const cut: HttpHandler = ({ response, hangUp }) =>
    response.writeHead(200, { "content-length": 10 }).write("a", hangUp);
  const faults: Record<string, [HttpHandler, (() => object)?]> = {
    "502": [(visit) => visit.reply(502)],
    "504": [(visit) => visit.reply(504, LARGE)],
    "a hang-up": [(visit) => visit.hangUp()],
    "a cut body": [cut],
    "responseTimeoutMs": [() => {}, () => ({ responseTimeoutMs: 30 })],
    "timeoutMs": [() => {}, () => ({ timeoutMs: 30 })],
    "a signal's time-out": [
      () => {},
      () => ({ signal: AbortSignal.timeout(30) }),
    ],
  };
  for (const [name, [handler, init]] of Object.entries(faults)) {
    test(`${name} counts against an endpoint`, async () => {
      await using t = await service([handler, ok], {
        strategy: "failover",
        ejectAfter: 2,
        retry: false,
      });
      await until(async () => {
        await failure(t.text("/", init?.()));
        return t.ejected.length > 0;
      });
      assertEquals(t.ejected, [t.endpoints[0]]);
      assertEquals(await t.text("/"), "ok");
    });
  }

  const chunk = new Uint8Array(3);
  const broken = new Error("the disk has gone");
  const badBodies: Record<string, () => unknown> = {
    "fails": () => new ReadableStream({ pull: (c) => c.error(broken) }),
    "is a byte stream that fails": () =>
      new ReadableStream({ type: "bytes", pull: (c) => c.error(broken) }),
    "is a generator that throws": async function* () {
      yield chunk;
      throw broken;
    },
    "gives a number": () => new ReadableStream({ pull: (c) => c.enqueue(5) }),
    "stalls": () => new ReadableStream({ start: (c) => c.enqueue(chunk) }),
  };
  for (const [name, body] of Object.entries(badBodies)) {
    test(`an upload that ${name} counts against no endpoint`, async () => {
      await using t = await service([
        (visit) => visit.path === "/" && visit.reply(200, "ok"),
      ], {
        ejectAfter: 1,
      });
      await t.text("/");
      await assertRejects(() =>
        t.fetch("/upload", {
          method: "POST",
          body: body() as BodyInit,
          responseTimeoutMs: 100,
        })
      );
      assertEquals([await t.text("/"), t.ejected], ["ok", []]);
    });
  }

  test("a request that the transport will not send counts against no endpoint", async () => {
    await using t = await service([ok], { ejectAfter: 1 });
    // Bun's `fetch` does send it.
    await t.text("/", { headers: { a: "\x01" } }).catch(() => {});
    assertEquals([await t.text("/"), t.ejected], ["ok", []]);
  });

  test("a 500, and what the caller does, count against no endpoint", async () => {
    await using t = await service([({ path, reply, response }) => {
      if (path === "/500") reply(500);
      else if (path !== "/silent") response.writeHead(200).write("a");
    }], {
      ejectAfter: 1,
      onResponse(_, { url }) {
        if (url.pathname === "/hook") throw new Error("unwanted");
      },
    });
    const controller = new AbortController();
    const silent = failure(t.fetch("/silent", { signal: controller.signal }));
    await t.servers[0].visit();
    controller.abort(new Error("enough"));
    await silent;
    await t.text("/500");
    await (await t.fetch("/endless")).body!.cancel();
    const late = new AbortController();
    const reading = failure(
      (await t.fetch("/endless", { signal: late.signal })).text(),
    );
    late.abort();
    await reading;
    await assertRejects(() => t.fetch("/hook"), Error, "unwanted");
    await t.text("/500");
    assertEquals(t.ejected, []);
  });
}
