import { DataPointType } from "@opentelemetry/sdk-metrics";
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { AcquireTimeoutError, ConnectError, Pool } from "../../mod.ts";
import { EventLog, FakeTransport } from "../support/fake_transport.ts";
import { advance, settle } from "../support/time.ts";
import { POOL_NAME, startSdk } from "./rig.ts";

const DB = "db.client.connection";
const OWN = "leasepool.connection";

Deno.test("each of a pool's instruments has its kind, unit, attributes and value", async () => {
  using time = new FakeTime();
  using sdk = startSdk();
  const transport = new FakeTransport();
  await using pool = new Pool(transport, {
    name: "main",
    maxConnections: 2,
    maxPending: 7,
    maxIdle: 2,
    leakWarningMs: 900,
    onEvent() {},
    telemetry: sdk.telemetry,
  });
  transport.holdConnects = true;
  const acquiring = [pool.acquire(), pool.acquire()];
  await advance(time, 250);
  transport.heldConnects.forEach((held) => held.succeed());
  const [first, second] = await Promise.all(acquiring);
  const late = assertRejects(
    () => pool.acquire({ timeoutMs: 500 }),
    AcquireTimeoutError,
  );
  assertEquals((await sdk.collect()).values(`${DB}.pending_requests`), [1]);
  await advance(time, 500);
  await late;
  first.discard();
  // A failed connect rejects a caller once no lease has ended for a second.
  await advance(time, 1000);
  transport.connectError = Object.assign(new Error(), { code: "EDOWN" });
  await assertRejects(() => pool.acquire(), ConnectError);
  const report = await sdk.collect();
  second.release();

  const of = (more = {}) => ({ [POOL_NAME]: "main", ...more });
  const actual = report.metrics.map((metric) => {
    const { name, unit } = metric.descriptor;
    const kind = metric.dataPointType !== DataPointType.SUM
      ? DataPointType[metric.dataPointType].toLowerCase()
      : metric.isMonotonic
      ? "counter"
      : "updown";
    return [name, [kind, unit, ...report.series(name)]];
  });
  assertEquals(Object.fromEntries(actual), {
    [`${DB}.count`]: [
      "updown",
      "{connection}",
      [of({ [`${DB}.state`]: "idle" }), 0],
      [of({ [`${DB}.state`]: "used" }), 1],
    ],
    [`${OWN}.total`]: ["updown", "{connection}", [of(), 1]],
    [`${OWN}.leases`]: ["updown", "{lease}", [of(), 1]],
    [`${DB}.limit`]: ["updown", "{connection}", [of(), 2]],
    [`${DB}.max`]: ["updown", "{connection}", [of(), 2]],
    [`${DB}.idle.min`]: ["updown", "{connection}", [of(), 0]],
    [`${DB}.idle.max`]: ["updown", "{connection}", [of(), 2]],
    [`${DB}.pending_requests`]: ["updown", "{request}", [of(), 0]],
    [`${OWN}.pending_requests.max`]: ["updown", "{request}", [of(), 7]],
    [`${DB}.create_time`]: ["histogram", "s", [of(), [2, 0.5]]],
    [`${DB}.wait_time`]: ["histogram", "s", [of(), [2, 0.5]]],
    [`${DB}.use_time`]: ["histogram", "s", [of(), [1, 0.5]]],
    [`${DB}.timeouts`]: ["counter", "{timeout}", [of(), 1]],
    [`${OWN}.leaks`]: ["counter", "{lease}", [of(), 1]],
    [`${OWN}.closes`]: ["counter", "{connection}", [
      of({ "leasepool.close.reason": "discarded" }),
      1,
    ]],
    [`${OWN}.errors`]: ["counter", "{error}", [
      of({ "leasepool.error.source": "connect", "error.type": "EDOWN" }),
      1,
    ]],
  });
  assertEquals((await sdk.collect()).values(`${DB}.count`), [1, 0]);
});

Deno.test("limits follow a resize, and one that is off has no series", async () => {
  using sdk = startSdk();
  await using pool = new Pool(new FakeTransport(), {
    maxConnections: Infinity,
    maxPending: Infinity,
    maxIdle: Infinity,
    telemetry: sdk.telemetry,
  });
  const limits = async () => {
    const report = await sdk.collect();
    return [`${DB}.max`, `${DB}.idle.max`, `${OWN}.pending_requests.max`]
      .map((name) => report.values(name, { [POOL_NAME]: "default" }));
  };
  assertEquals(await limits(), [[], [], []]);
  pool.resize(3);
  assertEquals(await limits(), [[3], [], []]);
  pool.resize(5);
  assertEquals(await limits(), [[5], [], []]);
  // The SDK cannot withdraw a series, and 5 would be a lie.
  pool.resize(Infinity);
  assertEquals(await limits(), [[0], [], []]);
});

Deno.test("a wait that ends in a connection over the cap is no time-out", async () => {
  using time = new FakeTime();
  using sdk = startSdk();
  await using pool = new Pool(new FakeTransport(), {
    maxConnections: 1,
    acquireTimeoutMs: 100,
    timeoutAction: "new",
    telemetry: sdk.telemetry,
  });
  using _first = await pool.acquire();
  const acquiring = pool.acquire();
  await advance(time, 100);
  using _second = await acquiring;
  const report = await sdk.collect();
  assertEquals(report.values(`${DB}.timeouts`), []);
  assertEquals(report.values(`${OWN}.total`), [2]);
});

Deno.test("a shared connection counts once, and each of its leases too", async () => {
  using sdk = startSdk();
  await using pool = new Pool(new FakeTransport(), {
    maxLeasesPerConnection: 4,
    telemetry: sdk.telemetry,
  });
  using _first = await pool.acquire();
  using _second = await pool.acquire();
  const report = await sdk.collect();
  assertEquals(report.values(`${OWN}.total`), [1]);
  assertEquals(report.values(`${OWN}.leases`), [2]);
});

Deno.test("onEvent is told the same with telemetry as without", async () => {
  using _time = new FakeTime();
  using sdk = startSdk();
  const logs = [];
  for (const telemetry of [undefined, sdk.telemetry]) {
    const { all, onEvent } = new EventLog();
    const pool = new Pool(new FakeTransport(), { onEvent, telemetry });
    await pool.use(() => {});
    await pool.close();
    logs.push(all.map((event) => ({ ...event, connectionId: 0 })));
  }
  assertEquals(logs[0].length, 4);
  assertEquals(logs[1], logs[0]);
});

Deno.test("a leak is counted, and still warned of unless there is an onEvent", async () => {
  using time = new FakeTime();
  using sdk = startSdk();
  const { warn } = console;
  using _ = { [Symbol.dispose]: () => void (console.warn = warn) };
  const warnings: string[] = [];
  console.warn = (_format, text) => warnings.push(text);
  const log = new EventLog();
  for (const onEvent of [undefined, log.onEvent]) {
    await using pool = new Pool(new FakeTransport(), {
      leakWarningMs: 100,
      onEvent,
      telemetry: sdk.telemetry,
    });
    using _lease = await pool.acquire();
    await advance(time, 100);
  }
  await settle();
  assertEquals([warnings.length, log.of("leak").length], [1, 1]);
  assertMatch(warnings[0], /held for 100.*pool_test\.ts/s);
  assertEquals((await sdk.collect()).values(`${OWN}.leaks`), [2]);
});
