import { metrics, trace } from "@opentelemetry/api";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  fetchTransport,
  HttpClient,
  Pool,
  PoolMap,
  webSocket,
} from "../../mod.ts";
import { openTelemetry } from "../../otel/mod.ts";
import { http1, serveTcp, tcp } from "../../transport/deno/mod.ts";
import { FakeTransport } from "../support/fake_transport.ts";
import { startHttpServer } from "../support/http_server.ts";
import { bundle } from "../support/workerd.ts";
import { failure, ok } from "../transport/http/suite/rig.ts";
import {
  onBothTransports,
  outcome,
  POOL_NAME,
  startClient,
  startSdk,
} from "./rig.ts";

async function assertNoSecret(sdk: ReturnType<typeof startSdk>) {
  const told = JSON.stringify([
    (await sdk.collect()).metrics,
    sdk.spans().map((s) => [s.name, s.attributes, s.events, s.status]),
  ]);
  assert(told.includes("127.0.0.1"));
  assertEquals(told.match(/.{0,60}SECRET/g), null);
}

function fail(): never {
  throw new Error("from the SDK");
}

onBothTransports(
  "nothing secret of a URL or a header is told",
  async (start) => {
    await using r = await start(
      {},
      (visit, index) =>
        visit.reply(index ? 200 : 302, "SECRET", {
          location: "/to;session=SECRET/x?code=SECRET",
          "set-cookie": "SECRET",
        }),
    );
    const query = "?a=SECRET&SECRET&b=1=SECRET&SECRET=&SECRET==#SECRET";
    const headers = { authorization: "SECRET", cookie: "SECRET" };
    await r.text(`/p${query}`, { headers });
    await failure(r.text(`http://SECRET:SECRET@127.0.0.1:${r.port}/`));
    await assertNoSecret(r);
    assertEquals(
      r.spans().slice(0, 3).map((s) => s.attributes["url.full"]),
      [
        `${r.server.url}/p?a=REDACTED&REDACTED&b=REDACTED&REDACTED&REDACTED`,
        `${r.server.url}/to;session=REDACTED/x?code=REDACTED`,
        `http://REDACTED:REDACTED@127.0.0.1:${r.port}/`,
      ],
    );
  },
);

Deno.test("nothing secret of a proxy is told", async () => {
  await using proxy = await startHttpServer(ok);
  const url = proxy.url.replace("//", "//SECRET:SECRET@");
  await using r = await startClient({ transport: http1({ proxy: { url } }) });
  assertEquals(await r.text("/"), "ok");
  assert(proxy.visits[0].headers["proxy-authorization"]);
  await assertNoSecret(r);
});

Deno.test("nothing secret of an error is told, and no error keeps a span open", async () => {
  const circular = new RangeError("SECRET");
  circular.cause = circular;
  const errors = [
    new Error("SECRET", { cause: new SyntaxError("SECRET") }),
    Object.assign(new Error(), { code: "key: SECRET", name: "a SECRET" }),
    "SECRET",
    undefined,
    circular,
    Object.defineProperty(new Error(), "name", { get: fail }),
  ];
  const fetch = () => Promise.reject(errors.shift());
  await using r = await startClient({
    transport: fetchTransport({ fetch }),
    retry: false,
  });
  while (errors.length > 0) await failure(r.http.fetch("/"));
  await assertNoSecret(r);
  assertEquals(
    r.spans().map((span) => outcome(span)[2]),
    ["SyntaxError", "_OTHER", "_OTHER", "_OTHER", "RangeError", "_OTHER"],
  );
});

Deno.test("a key names its pool without credentials or a web URL's path", async () => {
  using sdk = startSdk();
  await using pools = new PoolMap(() => new FakeTransport(), {
    optionsFor: (key: unknown) => key === "SECRET" ? { name: "own" } : {},
    telemetry: sdk.telemetry,
  });
  pools.get("postgres://SECRET:SECRET@127.0.0.1/shop?password=SECRET");
  pools.get({ hostname: "127.0.0.1", port: 1, password: "SECRET" });
  pools.get(new URL("https://127.0.0.1/hooks/SECRET"));
  pools.get("WSS://127.0.0.1:2/a SECRET");
  pools.get("SECRET");
  assertEquals(
    (await sdk.collect()).points("db.client.connection.max")
      .map(({ attributes }) => attributes[POOL_NAME]),
    [
      "postgres://127.0.0.1/shop",
      "127.0.0.1:1",
      "https://127.0.0.1",
      "WSS://127.0.0.1:2",
      "own",
    ],
  );
});

onBothTransports(
  "a meter that throws costs no slot, request or span",
  async (start) => {
    const meter = {
      createCounter: () => ({ add: fail }),
      createHistogram: () => ({ record: fail }),
      createObservableUpDownCounter: () => ({}),
      addBatchObservableCallback() {},
    };
    let events = 0;
    await using r = await start(
      { otel: { meter }, onEvent: () => events++ },
      ok,
    );
    assertEquals(await Promise.all([r.text("/"), r.text("/")]), ["ok", "ok"]);
    assertEquals([r.spans().length, events], [2, 5]);
  },
);

onBothTransports(
  "a tracer that throws costs no slot, request or metric",
  async (start) => {
    const methods = ["spanContext", "setAttributes", "addEvent", "setStatus"];
    for (const broken of ["startSpan", "end", ...methods]) {
      let ends = 0;
      const span = {
        ...trace.getTracer("no-op").startSpan(""),
        ...Object.fromEntries(methods.map((name) => [name, () => ({})])),
        [broken]: fail,
        end: () => (ends++, broken === "end" && fail()),
      };
      const tracer = { startSpan: broken === "startSpan" ? fail : () => span };
      await using r = await start(
        { otel: { tracer } },
        (visit) => visit.reply(500, "no"),
      );
      assertEquals(await Promise.all([r.text("/"), r.text("/")]), ["no", "no"]);
      const [[, count]] = (await r.collect())
        .counts("http.client.request.duration");
      assertEquals([count, ends], [2, broken === "startSpan" ? 0 : 2], broken);
    }
  },
);

Deno.test("bad options are refused by name", async () => {
  const meter = metrics.getMeter("no-op");
  const tracer = trace.getTracer("no-op");
  const cases: [unknown, string][] = [
    [undefined, "Cannot create telemetry"],
    [{}, "a meter, a tracer or both"],
    [{ meter: tracer }, "meter must be a Meter"],
    [{ tracer: trace }, "tracer must be a Tracer"],
    [{ meter, urlTemplate: "/a" }, "urlTemplate"],
    [{ meter, knownMethods: "GET" }, "knownMethods"],
    [{ meter, maxAttributeValues: 0 }, "maxAttributeValues"],
    [{ meter, traser: tracer }, "traser"],
  ];
  for (const [options, text] of cases) {
    assertThrows(() => openTelemetry(options as never), Error, text);
  }
  const telemetry = { meter } as never;
  for (
    const make of [
      () => new Pool(new FakeTransport(), { telemetry }),
      () => new PoolMap(() => new FakeTransport(), { telemetry }),
      () => new HttpClient({ telemetry }),
      () => tcp({ hostname: "127.0.0.1", port: 1, telemetry }),
      () => webSocket({ url: "ws://127.0.0.1:1", telemetry }),
    ]
  ) assertThrows(make, TypeError, "what openTelemetry() gives");
  const served = { port: 0, telemetry: openTelemetry({ meter }) };
  await assertRejects(() => serveTcp(served, () => {}), TypeError, "telemetry");
});

Deno.test("a client's transport is checked as it is without telemetry", async () => {
  await using r = await startClient({ transport: () => ({}) as never });
  await assertRejects(() => r.http.fetch("/"), TypeError, "connect and close");
});

Deno.test("a Worker that does not import otel/ holds none of it", async () => {
  const marks = /\/\/ \S*otel\/|traceparent|db\.client|http\.client/;
  const holds = async (name: string) =>
    marks.test(
      await bundle(new URL(`../workerd/workers/${name}.ts`, import.meta.url)),
    );
  assertEquals(
    await Promise.all(["http", "http1", "tcp", "otel"].map(holds)),
    [false, false, false, true],
  );
});
