import { assert, assertEquals } from "@std/assert";
import pg from "pg";
import {
  BalancedPool,
  ConnectionClosedError,
  fetchTransport,
  HttpClient,
  lines,
} from "../../mod.ts";
import { dnsEndpoints, http1, http2, tcp } from "../../transport/deno/mod.ts";
import { pgTransport } from "../../transport/pg/mod.ts";
import { startDnsmasq } from "../support/dnsmasq.ts";
import { startNginx } from "../support/nginx.ts";
import { startPostgres } from "../support/postgres.ts";
import { startRedis } from "../support/redis.ts";
import { until } from "../support/time.ts";

const CALLERS = 8;
/** Short, so that a server is soon back in use. */
const EJECTION = { ejectMs: 50, maxEjectMs: 200 };

/** Callers that call `work` again and again. It names the server that answered. */
function startLoad(work: (id: number) => Promise<unknown>) {
  const served = new Map<unknown, number>();
  const errors: unknown[] = [];
  let calls = 0;
  let isOver = false;
  const countOf = (server: unknown) => served.get(server) ?? 0;
  const callers = Array.from({ length: CALLERS }, async () => {
    while (!isOver) {
      await work(calls++).then(
        (server) => served.set(server, countOf(server) + 1),
        (error) => errors.push(error),
      );
      // A call that fails at once must not keep the event loop from turning.
      await new Promise((resolve) => setTimeout(resolve));
    }
  });
  return {
    errors,
    countOf,
    /** Waits until each of `servers` has answered some more calls. */
    async reaches(...servers: unknown[]) {
      const goals = servers.map((each) => countOf(each) + 3 * CALLERS);
      await until(
        () => servers.every((each, i) => countOf(each) >= goals[i]),
        `calls reach ${servers}`,
      );
    },
    async [Symbol.asyncDispose]() {
      isOver = true;
      await Promise.all(callers);
    },
  };
}

async function three<T extends AsyncDisposable>(
  stack: AsyncDisposableStack,
  start: () => Promise<T>,
): Promise<T[]> {
  return [
    stack.use(await start()),
    stack.use(await start()),
    stack.use(await start()),
  ];
}

for (const maxLeasesPerConnection of [1, 4]) {
  Deno.test(`three Redis crash in turn, with ${maxLeasesPerConnection} to a connection`, async () => {
    await using stack = new AsyncDisposableStack();
    const servers = await three(stack, startRedis);
    const ports = servers.map(({ port }) => port);
    const pool = stack.use(
      new BalancedPool((port: number) => tcp({ port, codec: lines() }), {
        endpoints: ports,
        maxLeasesPerConnection,
        ...EJECTION,
      }),
    );
    const cut: unknown[] = [];
    const load = stack.use(startLoad(async () => {
      using lease = await pool.acquire();
      try {
        assertEquals(await lease.connection.request("PING"), "+PONG");
        return lease.endpoint;
      } catch (error) {
        // Only the caller can know that a command may be sent again.
        lease.discard(error);
        cut.push(error);
      }
    }));
    await load.reaches(...ports);
    for (const server of servers) {
      await server.stop("SIGKILL");
      await load.reaches(...ports.filter((port) => port !== server.port));
      await server.restart();
      await load.reaches(...ports);
    }
    assertEquals(load.errors, []);
    assertEquals(
      cut.filter((each) => !(each instanceof ConnectionClosedError)),
      [],
    );
    assert(cut.length <= 3 * 2 * CALLERS, `${cut.length} commands were cut`);
  });
}

const TRANSPORTS = {
  fetch: fetchTransport,
  http1,
  http2: () => http2({ h2c: true }),
};

for (const [name, transport] of Object.entries(TRANSPORTS)) {
  Deno.test(`${name}: three nginx restart in turn; no GET fails, and no POST is sent twice`, async () => {
    await using stack = new AsyncDisposableStack();
    const servers = await three(stack, () =>
      startNginx({
        directives: "log_format ids $arg_id;",
        serverDirectives: `location = /port { return 200 $server_port; }
          location = /order { access_log orders.log ids; return 200 $server_port; }`,
        servers: { used: { listen: name === "http2" ? "http2" : "" } },
      }));
    const endpoints = servers.map(({ origins }) => origins.used);
    const ports = endpoints.map((origin) => new URL(origin).port);
    const http = stack.use(
      new HttpClient({
        transport: transport(),
        baseUrl: "http://shop.test",
        endpoints,
        ...EJECTION,
      }),
    );
    const confirmed: string[] = [];
    let lost = 0;
    {
      await using load = startLoad(async (id) => {
        if (id % 2) return (await http.fetch("/port")).text();
        try {
          const init = { method: "POST", body: "order" };
          const port = await (await http.fetch(`/order?id=${id}`, init)).text();
          confirmed.push(`${id}`);
          return port;
        } catch {
          lost++;
        }
      });
      await load.reaches(...ports);
      for (const [i, server] of servers.entries()) {
        await server.restart(
          "SIGTERM",
          () => load.reaches(...ports.toSpliced(i, 1)),
        );
        await load.reaches(...ports);
      }
      assertEquals(load.errors, []);
    }
    const logged = async () =>
      (await Promise.all(servers.map((each) => each.read("orders.log")))).join(
        "",
      ).trim().split("\n");
    await until(async () => {
      const ids = new Set(await logged());
      // nginx may answer a request, and be stopped before it logs that.
      return confirmed.filter((id) => !ids.has(id)).length <= 3 * CALLERS;
    });
    const ids = await logged();
    assertEquals(new Set(ids).size, ids.length);
    // Only one that was under way at a stop may fail.
    assert(lost <= 3 * CALLERS, `${lost} POSTs failed`);
  });
}

Deno.test("nginx's GOAWAY after a few requests counts against no endpoint", async () => {
  await using nginx = await startNginx({
    serverDirectives: "keepalive_requests 5;",
    servers: { first: { listen: "http2" }, second: { listen: "http2" } },
  });
  const events: string[] = [];
  await using http = new HttpClient({
    transport: http2({ h2c: true }),
    baseUrl: "http://shop.test",
    endpoints: Object.values(nginx.origins),
    ejectAfter: 2,
    onEndpointEvent: ({ type }) => events.push(type),
  });
  const get = async () => (await http.fetch("/small")).text();
  const texts = await Promise.all(Array.from({ length: 60 }, get));
  assertEquals([new Set(texts), events], [new Set(["ok"]), [
    "arrive",
    "arrive",
  ]]);
});

Deno.test("a balanced pool follows a list that changes in dnsmasq", async () => {
  await using stack = new AsyncDisposableStack();
  const servers = await three(stack, startRedis);
  const [a, b, c] = servers.map(({ port }) => port);
  const file = await Deno.makeTempFile();
  stack.defer(() => Deno.remove(file));
  await Deno.chmod(file, 0o644);
  // dnsmasq reads only addresses again, so a target leaves by losing its own.
  const dnsmasq = stack.use(
    await startDnsmasq([
      `--addn-hosts=${file}`,
      ...[a, b, c].map((port) =>
        `--srv-host=_cache._tcp.test,p${port}.test,${port}`
      ),
    ]),
  );
  const find = dnsEndpoints("_cache._tcp.test", {
    nameServers: [dnsmasq.address],
  });
  let refreshErrors = 0;
  const pool = stack.use(
    new BalancedPool((address) => tcp({ ...address, codec: lines() }), {
      endpoints: find,
      refreshMs: 20,
      onEvent: ({ type }) => type === "refreshError" && refreshErrors++,
    }),
  );
  const listed = () => pool.endpoints().map(({ key }) => key.port).sort();
  async function publish(...ports: number[]) {
    await Deno.writeTextFile(
      file,
      ports.map((port) => `127.0.0.1 p${port}.test\n`).join(""),
    );
    dnsmasq.kill("SIGHUP");
  }
  await publish(a, b);
  await until(() => find().then(() => true, () => false));
  const load = stack.use(startLoad(async () => {
    using lease = await pool.acquire();
    await lease.connection.request("PING");
    return lease.endpoint.port;
  }));
  await load.reaches(a, b);
  assertEquals(load.countOf(c), 0);

  await publish(b, c);
  await until(() => `${listed()}` === `${[b, c].sort()}`);
  await servers[0].stop();
  await load.reaches(b, c);

  const before = refreshErrors;
  await publish();
  await until(() => refreshErrors > before);
  await load.reaches(b, c);
  assertEquals([listed(), load.errors], [[b, c].sort(), []]);
});

Deno.test("a failover moves to a second PostgreSQL, and back", async () => {
  await using primary = await startPostgres();
  await using standby = await startPostgres();
  const [first, second] = [primary, standby].map(({ url }) =>
    new URL(url).port
  );
  await using pool = new BalancedPool(
    (url: string) => pgTransport(() => new pg.Client(url)),
    {
      endpoints: [primary.url, standby.url],
      strategy: "failover",
      maxConnections: 4,
      ...EJECTION,
    },
  );
  let cut = 0;
  const ask = () =>
    pool.use((client) =>
      client.query("SHOW port").then(({ rows }) => rows[0].port, (error) => {
        cut++;
        throw error;
      })
    );
  await using load = startLoad(ask);
  await load.reaches(first);
  assertEquals([load.countOf(second), load.errors], [0, []]);
  await primary.stop();
  await load.reaches(second);
  await primary.restart();
  // Its share grows, until a hundred calls in a row go to it.
  await until(async () => {
    const before = load.countOf(second);
    for (let i = 0; i < 4; i++) await load.reaches(first);
    return load.countOf(second) === before;
  });
  assertEquals(load.errors.length, cut, "A call failed before its query");
  assert(cut <= CALLERS, `${cut} queries were cut`);
});
