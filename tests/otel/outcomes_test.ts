import { assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { closedPort } from "../support/servers.ts";
import { advance } from "../support/time.ts";
import { failure, LARGE } from "../transport/http/suite/rig.ts";
import { onBothTransports, outcome, type startClient, steps } from "./rig.ts";

type Client = Awaited<ReturnType<typeof startClient>>;

/** Starts a request, and reads the first chunk of a body that goes on. */
async function startBody(r: Client, init?: RequestInit) {
  const index = r.server.visits.length;
  const fetching = r.http.fetch("/", init);
  const visit = await r.server.visit(index);
  visit.response.write("first");
  const reader = (await fetching).body!.getReader();
  await reader.read();
  return { visit, reader };
}

onBothTransports(
  "a 4xx or 5xx is an error, in span and metric",
  async (start) => {
    await using r = await start(
      { redirect: "manual" },
      (visit) => visit.reply(Number(visit.path.slice(1))),
    );
    for (const status of [204, 302, 404, 500]) await r.text(`/${status}`);
    assertEquals(r.spans().map(outcome), [
      ["unset", 204, undefined],
      ["unset", 302, undefined],
      ["error", 404, "404"],
      ["error", 500, "500"],
    ]);
    assertEquals(
      (await r.collect()).points("http.client.request.duration")
        .map(({ attributes }) => attributes["error.type"]),
      [undefined, undefined, "404", "500"],
    );
  },
);

onBothTransports("each time-out says which it was", async (start) => {
  using time = new FakeTime();
  await using r = await start({ responseTimeoutMs: 200, bodyTimeoutMs: 300 });
  const silent = failure(r.http.fetch("/"));
  await r.server.visit();
  const starved = failure(r.http.fetch("/", { acquireTimeoutMs: 100 }));
  await advance(time, 200, 2);
  await Promise.all([silent, starved]);
  const stalled = failure((await startBody(r)).reader.read());
  await advance(time, 300);
  await stalled;
  assertEquals(r.spans().map(outcome), [
    ["error", undefined, "ERR_ACQUIRE_TIMEOUT"],
    ["error", undefined, "ERR_HTTP_TIMEOUT"],
    ["error", 200, "ERR_HTTP_TIMEOUT"],
  ]);
  assertEquals(steps(r.spans()[0]), ["wait"]);
});

onBothTransports(
  "a refused connect and a cut body are errors",
  async (start, hasSockets) => {
    await using r = await start({ retry: false });
    const url = `http://127.0.0.1:${await closedPort()}`;
    await assertRejects(() => r.http.fetch(url), TypeError);
    const { visit, reader } = await startBody(r);
    visit.response.socket!.end();
    await assertRejects(() => reader.read());
    // Deno's fetch tells the cause only in its message.
    assertEquals(r.spans().map(outcome), [
      ["error", undefined, hasSockets ? "ECONNREFUSED" : "TypeError"],
      ["error", 200, hasSockets ? "ERR_FRAME" : "TypeError"],
    ]);
  },
);

onBothTransports(
  "an abort or a cancel is no error, unless it is a time-out",
  async (start) => {
    await using r = await start({});
    const reasons = [undefined, "why", new DOMException("", "TimeoutError")];
    for (const [index, reason] of reasons.entries()) {
      const controller = new AbortController();
      const { signal } = controller;
      const both = [0, 1].map(() => failure(r.http.fetch("/", { signal })));
      await r.server.visit(index);
      controller.abort(reason);
      await Promise.all(both);
    }
    await (await startBody(r)).reader.cancel(new Error("enough"));
    await assertRejects(() =>
      r.http.fetch("/", { signal: AbortSignal.abort() })
    );
    assertEquals(r.spans().map(outcome), [
      ...Array(4).fill(["unset", undefined, undefined]),
      ...Array(2).fill(["error", undefined, "TimeoutError"]),
      ["unset", 200, undefined],
    ]);
  },
);

onBothTransports("a streamed body ends its span at its end", async (start) => {
  await using r = await start({});
  const { visit, reader } = await startBody(r);
  assertEquals(r.spans(), []);
  visit.response.end();
  assertEquals((await reader.read()).done, true);
  assertEquals(r.spans().map(outcome), [["unset", 200, undefined]]);
});

onBothTransports(
  "closing the client ends the spans of all its requests",
  async (start) => {
    await using r = await start({});
    const { reader } = await startBody(r);
    const rest = [failure(reader.read()), failure(r.http.fetch("/"))];
    await r.http.close({ graceMs: 0 });
    await Promise.all(rest);
    assertEquals(r.spans().map(outcome).sort(), [
      ["error", undefined, "ERR_POOL_CLOSED"],
      ["error", 200, "ERR_POOL_CLOSED"],
    ]);
  },
);

onBothTransports(
  "a redirect is an error only if it cannot be followed",
  async (start) => {
    await using r = await start({}, (visit) => {
      const { path } = visit;
      if (path === "/large") visit.reply(302, LARGE, { location: "/end" });
      else visit.reply(path === "/end" ? 200 : 302, "", { location: path });
    });
    await r.text("/large");
    await r.text("/loop", { redirect: () => false });
    await assertRejects(() => r.http.fetch("/loop", { redirect: "error" }));
    await assertRejects(() => r.http.fetch("/loop"), TypeError, "20 redirects");
    const fine = ["unset", 302, undefined];
    const refused = ["error", 302, "TypeError"];
    assertEquals(r.spans().map(outcome), [
      fine,
      ["unset", 200, undefined],
      fine,
      refused,
      ...Array(20).fill(fine),
      refused,
    ]);
  },
);
