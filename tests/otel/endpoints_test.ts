import { assertEquals } from "@std/assert";
import { startHttpServer } from "../support/http_server.ts";
import { onBothTransports, outcome, POOL_NAME } from "./rig.ts";

onBothTransports(
  "endpoints are measured as baseUrl's origin",
  async (start) => {
    await using ill = await startHttpServer((visit) => visit.reply(503));
    await using well = await startHttpServer((visit) => visit.reply(200));
    await using t = await start({
      endpoints: [ill.url, well.url],
      strategy: "failover",
      retry: { statuses: [503], backoffMs: 0 },
    });
    await t.text("/");

    const spans = t.spans();
    assertEquals(spans.map(outcome), [["error", 503, "503"], [
      "unset",
      200,
      undefined,
    ]]);
    for (const [i, { visits }] of [ill, well].entries()) {
      assertEquals(spans[i].attributes["url.full"], `${t.server.url}/`);
      assertEquals(
        String(visits[0].headers.traceparent).split("-")[2],
        spans[i].spanContext().spanId,
      );
    }
    const report = await t.collect();
    assertEquals(report.values("http.client.active_requests", t.peer), [0]);
    assertEquals(
      report.values("db.client.connection.count", {
        [POOL_NAME]: t.server.url,
        "db.client.connection.state": "idle",
      }),
      [2],
    );
  },
);
