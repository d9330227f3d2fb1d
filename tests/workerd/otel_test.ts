import { assertEquals } from "@std/assert";
import { startHttpServer } from "../support/http_server.ts";
import { until } from "../support/time.ts";
import { edgeTests, times } from "./rig.ts";
import type { actions } from "./workers/otel.ts";

const test = edgeTests<typeof actions>({
  entry: new URL("workers/otel.ts", import.meta.url),
});

test("telemetry at module scope follows a slot from one request to another", async (edge) => {
  await using server = await startHttpServer();
  const active = async () =>
    (await edge.call("metric", "http.client.active_requests"))[0];
  for (const [round, name] of (["fetch", "http1"] as const).entries()) {
    const texts = times(2, () => edge.call("get", name, server.url));
    const first = await server.visit(2 * round);
    await until(async () => await active() === 2);
    first.reply(200, "ok");
    (await server.visit(2 * round + 1)).reply(200, "ok");
    assertEquals(await Promise.all(texts), ["ok", "ok"]);
  }
  assertEquals(
    await edge.call("spans"),
    server.visits.map(({ headers }, index) => ({
      id: String(headers.traceparent).split("-")[2],
      status: 200,
      // A socket cannot pass between requests, so each opens its own.
      hasConnect: index >= 2,
    })),
  );
  // Only `http1` has a version, so each transport has its own series.
  const counts = await edge.call("metric", "http.client.request.duration");
  assertEquals(counts, [2, 2]);
  assertEquals(await active(), 0);
});
