import { assertEquals } from "@std/assert";
import { fetchTransport } from "../../mod.ts";
import { http1, http2 } from "../../transport/deno/mod.ts";
import { startHttpServer } from "../support/http_server.ts";
import { failure } from "../transport/http/suite/rig.ts";
import { outcome, startClient, steps } from "./rig.ts";

Deno.test("http2: each stream has its own span and trace, and their socket counts once", async () => {
  await using server = await startHttpServer(undefined, {});
  await using r = await startClient({
    transport: http2({ h2c: true }),
    baseUrl: server.url,
    retry: false,
  });
  const calls = ["/a", "/b", "/c"].map((path) => failure(r.text(path)));
  await server.visit(2);
  const report = await r.collect();
  assertEquals(report.values("leasepool.connection.leases"), [3]);
  assertEquals(report.values("http.client.active_requests"), [3]);
  assertEquals(
    report.counts("leasepool.channel.connect.duration").map(([, n]) => n),
    [1],
  );
  const endings = [200, undefined, 503];
  for (const [i, visit] of server.visits.entries()) {
    if (endings[i]) visit.reply(endings[i]);
    else visit.hangUp();
    await calls[i];
  }
  const spans = r.spans();
  assertEquals(
    spans.map((span) => outcome(span).slice(0, 2)),
    [["unset", 200], ["error", undefined], ["error", 503]],
  );
  assertEquals(spans.map(steps), [["connect", "wait"], ["wait"], ["wait"]]);
  assertEquals(
    server.visits.map(({ headers }) => `${headers.traceparent}`.split("-")[2]),
    spans.map((span) => span.spanContext().spanId),
  );
});

Deno.test("network.protocol.version is what the connection speaks, if that can be seen", async () => {
  for (
    const [transport, version] of [
      [http2({ h2c: true }), "2"],
      [http2(), "1.1"],
      [http1(), "1.1"],
      [fetchTransport(), undefined],
    ] as const
  ) {
    await using server = await startHttpServer(
      (visit) => visit.reply(200),
      version === "2" ? {} : undefined,
    );
    await using r = await startClient({ transport, baseUrl: server.url });
    await r.text("/");
    const [[series]] = (await r.collect())
      .counts("http.client.request.duration");
    assertEquals(
      [r.spans()[0].attributes, series]
        .map((each) => each["network.protocol.version"]),
      [version, version],
    );
  }
});
