import { assertEquals } from "@std/assert";
import { track } from "../support/pool_rig.ts";
import { rig } from "../pool/balanced/rig.ts";
import { POOL_NAME, type Report, startSdk } from "./rig.ts";

const DB = "db.client.connection";

/** The values of one of the endpoint metrics, by its attribute. */
function by(report: Report, metric: string, attribute: string) {
  return Object.fromEntries(
    report.series(`leasepool.endpoint.${metric}`).map((
      [all, value],
    ) => [all[attribute], value]),
  );
}
const states = (report: Report) =>
  by(report, "count", "leasepool.endpoint.state");
const changes = (report: Report) =>
  by(report, "changes", "leasepool.endpoint.change");

Deno.test("endpoints are counted by state, and by what becomes of them", async () => {
  using sdk = startSdk();
  let list = ["a", "b", "c"];
  await using r = rig({
    endpoints: () => list,
    strategy: "roundRobin",
    refreshMs: 100,
    ejectAfter: 1,
    telemetry: sdk.telemetry,
  });
  await r.calls(1, "a");
  const held = await r.pool.acquire();
  list = list.filter((key) => key !== held.endpoint);
  await r.advance(100);
  let report = await sdk.collect();
  assertEquals(states(report), { up: 1, ejected: 1, draining: 1 });
  assertEquals(changes(report), { arrive: 3, eject: 1, depart: 1 });

  held.release();
  await r.advance(1000);
  await r.calls(4);
  list = [];
  await r.advance(100);
  report = await sdk.collect();
  assertEquals(states(report), { up: 2, ejected: 0, draining: 0 });
  assertEquals(changes(report), { arrive: 3, eject: 1, depart: 1, return: 1 });
  assertEquals(by(report, "refresh.errors", "error.type"), { Error: 1 });

  await r.pool.close();
  assertEquals(states(await sdk.collect()), { up: 0, ejected: 0, draining: 0 });
});

for (const [maxTotalConnections, limit] of [[Infinity, 9], [7, 7]]) {
  Deno.test(`the limits are the whole pool's, with maxTotalConnections ${maxTotalConnections}`, async () => {
    using sdk = startSdk();
    await using r = rig({
      maxConnections: 2,
      minIdle: 1,
      maxPending: 4,
      maxTotalConnections,
      optionsFor: (key) => key === "a" ? { maxConnections: 5 } : undefined,
      telemetry: sdk.telemetry,
    });
    for (let i = 0; i <= limit; i++) track(r.pool.acquire());
    await r.advance(0);
    const report = await sdk.collect();
    assertEquals(
      [
        report.values(`${DB}.limit`),
        report.values(`${DB}.count`, { [`${DB}.state`]: "used" }),
        report.values(`${DB}.idle.min`),
        report.values(`${DB}.pending_requests`),
        report.values("leasepool.connection.pending_requests.max"),
      ],
      [[limit], [limit], [3], [1], [4]],
    );
  });
}

Deno.test("endpoints that come and go add no series", async () => {
  using sdk = startSdk();
  let next = 0;
  await using r = rig({
    name: "cache",
    endpoints: () => [`host${next++}`],
    refreshMs: 100,
    telemetry: sdk.telemetry,
  });
  const seriesAfter = async (rounds: number) => {
    while (rounds-- > 0) await r.calls(1), await r.advance(100);
    return (await sdk.collect()).metrics
      .flatMap(({ dataPoints }) => dataPoints.map((each) => each.attributes));
  };
  const early = await seriesAfter(2);
  assertEquals(await seriesAfter(50), early);
  assertEquals(
    new Set(early.map((each) => each[POOL_NAME])),
    new Set(["cache"]),
  );
});
