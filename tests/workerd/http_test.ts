import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { delay } from "@std/async";
import { until } from "../support/time.ts";
import {
  type Edge,
  type EdgeOptions,
  edgeTests,
  failure,
  times,
  WOKE_THE_DEAD,
} from "./rig.ts";
import { storm } from "./storm.ts";
import { startUpstream, TEXT, type Upstream } from "./upstream.ts";
import type { actions } from "./workers/http.ts";

type HttpEdge = Edge<typeof actions>;
const edgeTest = edgeTests<typeof actions>({
  entry: new URL("workers/http.ts", import.meta.url),
  services: { SERVICE: new URL("workers/service.ts", import.meta.url) },
});

function test(
  name: string,
  body: (edge: HttpEdge, up: Upstream) => Promise<void>,
  options?: Partial<EdgeOptions>,
) {
  edgeTest(name, async (edge) => {
    await using upstream = await startUpstream();
    await body(edge, upstream);
  }, options);
}

function reaches(edge: HttpEdge, name: "leased" | "pending", count: number) {
  return until(
    async () => (await edge.call("stats"))[name] === count,
    `${name} is ${count}`,
  );
}

/**
 * Starts a call that backs off, and two that then fill two slots for good. Each
 * waits for the last, or those two might keep the first from ever being sent.
 */
async function jam(up: Upstream, start: (path: string) => Promise<string>) {
  const calls = [];
  for (const path of ["/status/503", "/silent", "/begun"]) {
    calls.push(start(path));
    await until(() => up.paths.length === calls.length);
  }
  return calls;
}

test("a client serves 160 requests while 40 are reset", async (edge, up) => {
  await storm({
    doom: (id) =>
      edge.doom("text", up.origin + (id % 2 ? "/silent" : "/begun")),
    request: async () =>
      assertEquals(await edge.call("text", `${up.origin}/slow`), "ok"),
    stats: () => edge.call("stats"),
  });
  const four = times(4, () => edge.call("text", `${up.origin}/silent/last`));
  await until(() => up.paths.filter((path) => /last/.test(path)).length === 4);
  up.finish("ok");
  assertEquals(await Promise.all(four), ["ok", "ok", "ok", "ok"]);
  assertEquals(up.peak, 4);
}, { mayLog: WOKE_THE_DEAD });

test("long downloads keep their slots while others wait", async (edge, up) => {
  const url = `${up.origin}/begun`;
  const downloads = [
    ...times(2, () => edge.call("text", url)),
    // Their handlers return at once, and the bodies go on.
    ...times(2, async () => (await fetch(edge.url("proxy", url))).text()),
  ];
  await until(() => up.live.size === 4);
  const waiters = times(4, () => edge.call("text", up.origin));
  await reaches(edge, "pending", 4);
  await delay(2000);
  for (const response of up.live) response.write("more,");
  await delay(2000);
  assertEquals(up.paths.length, 4);
  up.finish("done");
  assertEquals(await Promise.all(downloads), times(4, () => "begun,more,done"));
  await Promise.all(waiters);
  assertEquals([up.peak, (await edge.call("stats")).closed], [4, 0]);
});

test(
  "a client that leaves a proxied download frees its slot",
  async (edge, up) => {
    await edge.call("setUp", { maxConnections: 1 });
    const download = await edge.doom("proxy", `${up.origin}/begun`);
    await until(() => download.received().includes("begun,"));
    await download.reset();
    assertEquals(await edge.call("text", up.origin), "ok");
    // The server may see the next request before it sees the old one close.
    await until(() => up.live.size === 0);
  },
);

test(
  "a proxied download that breaks does not pass for whole",
  async (edge, up) => {
    const response = await fetch(edge.url("proxy", `${up.origin}/begun`));
    for (const each of up.live) each.destroy();
    // The older build ends any broken body as if it were whole, fetch's own too.
    if (edge.build === "workerd-old") await response.text().catch(() => {});
    else await assertRejects(() => response.text());
    await reaches(edge, "leased", 0);
  },
  { mayLog: /disconnected|Network connection lost|prematurely/ },
);

test(
  "a signal ends a wait, a request, a body and a back-off",
  async (edge, up) => {
    await edge.call("setUp", { maxConnections: 2 });
    const retry = { statuses: [503], backoffMs: 1e6, maxBackoffMs: 1e6 };
    const start = (path: string, flag: string) =>
      failure(edge.call("textUnless", up.origin + path, flag, { retry }));
    const calls = await jam(up, (path) => start(path, "stop"));
    const waiting = start("/", "leave");
    await reaches(edge, "pending", 1);
    await edge.call("raise", "leave");
    assertEquals(await waiting, "Error: leave");
    await edge.call("raise", "stop");
    assertEquals(await Promise.all(calls), times(3, () => "Error: stop"));
    assertEquals((await edge.call("stats")).leased, 0);
    await until(() => up.live.size === 0);
  },
);

test("each time-out names its phase, and frees the slot", async (edge, up) => {
  await edge.call("setUp", { maxConnections: 1 });
  const holding = edge.call("text", `${up.origin}/silent`);
  await until(() => up.live.size === 1);
  const late = [
    edge.call("text", `${up.origin}/silent`, { responseTimeoutMs: 100 }),
    edge.call("text", `${up.origin}/begun`, { bodyTimeoutMs: 100 }),
  ].map(failure);
  assertMatch(
    await failure(edge.call("text", up.origin, { acquireTimeoutMs: 50 })),
    /^AcquireTimeoutError/,
  );
  up.finish("ok");
  await holding;
  assertMatch(await late[0], /^HttpTimeoutError: .*responseTimeoutMs/);
  assertMatch(await late[1], /^HttpTimeoutError: .*bodyTimeoutMs/);
  assertEquals(await edge.call("text", up.origin), "ok");
  await until(() => up.live.size === 0);
});

test(
  "a body that an ended request forgot gives its slot back",
  async (edge, up) => {
    await edge.call("setUp", { maxConnections: 1 });
    assertEquals(await edge.call("status", up.origin), 200);
    assertEquals((await edge.call("stats")).leased, 0);
    assertEquals(await edge.call("status", `${up.origin}/begun`), 200);
    assertEquals(await edge.call("text", up.origin), "ok");
    assertEquals(up.peak, 1);
  },
);

test("a body that a live request neglects is reported", async (edge, up) => {
  await edge.call("setUp", { maxConnections: 1 });
  const neglected = failure(
    edge.call("neglect", `${up.origin}/begun`, { bodyTimeoutMs: 100 }, "read"),
  );
  await until(() => up.paths.length === 1);
  await edge.call("text", up.origin);
  await edge.call("raise", "read");
  assertMatch(await neglected, /^HttpTimeoutError: .*nobody read/);
}, { mayLog: /A lease of pool .* has been held/ });

test("a cancelled body ends the upstream's response", async (edge, up) => {
  await edge.call("cancel", `${up.origin}/begun`);
  assertEquals((await edge.call("stats")).leased, 0);
  await until(() => up.live.size === 0);
});

test(
  "close from another request ends requests, waits and back-offs",
  async (edge, up) => {
    await edge.call("setUp", { maxConnections: 2 });
    const retry = { statuses: [503], backoffMs: 1e6, maxBackoffMs: 1e6 };
    const start = (path: string) =>
      failure(edge.call("text", up.origin + path, { retry }));
    const calls = await jam(up, start);
    calls.push(start("/"));
    await reaches(edge, "pending", 1);
    await edge.call("close", 50);
    for (const call of calls) assertMatch(await call, /^PoolClosedError/);
    await until(() => up.live.size === 0);
  },
);

test(
  "redirects and retries of many requests share one slot",
  async (edge, up) => {
    await using other = await startUpstream();
    const retry = { statuses: [503], backoffMs: 50 };
    await edge.call("setUp", { maxConnections: 1, retry });
    await Promise.all(times(10, async (id) => {
      const url = `${other.origin}/${id % 2 ? "busy" : "broken"}-once/${id}`;
      const first = `${up.origin}/redirect/302?to=/redirect/307?to=${url}`;
      assertEquals(await edge.call("inspect", first), {
        url,
        status: 200,
        ok: true,
        redirected: true,
        cookies: [],
        texts: ["ok", "ok"],
      });
    }));
    assertEquals([up.paths.length, other.paths.length, up.peak], [20, 20, 1]);
  },
);

test(
  "a retried status with a short body keeps its socket",
  async (edge, up) => {
    const retry = { statuses: [503], attempts: 10, maxBackoffMs: 1 };
    await edge.call("text", `${up.origin}/status/503`, { retry });
    assertEquals(up.paths.length, 10);
    // A busy machine may outlast the wait for a body now and then.
    assert(up.sockets.accepted < 5, `${up.sockets.accepted} sockets`);
  },
);

test(
  "large and compressed bodies arrive whole, read or passed on",
  async (edge, up) => {
    for (const url of [`${up.origin}/large`, `${up.origin}/gzip`]) {
      assert(await edge.call("text", url) === TEXT, url);
      assert((await edge.call("inspect", url)).texts.join("") === TEXT + TEXT);
      assert(await (await fetch(edge.url("proxy", url))).text() === TEXT, url);
    }
    assertEquals((await edge.call("stats")).leased, 0);
  },
);

test("bodies stream both ways at once", async (edge, up) => {
  const url = `${up.origin}/mirror`;
  const parts = ["one", "two", "three"];
  assertEquals(await edge.call("converse", url, parts), parts);

  const body = TEXT.repeat(10);
  for (const sent of [body, new Blob([body]).stream()]) {
    const echo = await fetch(edge.url("proxy", url), {
      method: "PUT",
      body: sent,
    });
    assert(await echo.text() === body);
  }
});

test(
  "a Request may be the input or the init, and is sent again",
  async (edge, up) => {
    const init = { method: "POST", headers: { "x-tag": "t" }, body: "hello" };
    const expected = { method: "POST", length: "5", tag: "t", body: "hello" };
    const url = `${up.origin}/describe`;
    for (const action of ["forwardAsInput", "forwardAsInit"] as const) {
      const { value } = await (await fetch(edge.url(action, url), init)).json();
      assertEquals(JSON.parse(value), expected);
    }
    const moved = `${up.origin}/redirect/307?to=/describe`;
    // Leaving a redirect's body races with the end of the upload.
    for (let turn = 0; turn < 20; turn++) {
      assertEquals(JSON.parse(await edge.call("build", moved, init)), expected);
    }
  },
);

test("a handler may return the response as it is", async (edge, up) => {
  for (const isCopied of [false, true]) {
    for (const status of [200, 204, 302, 304, 404, 503]) {
      const url = edge.url("proxy", `${up.origin}/status/${status}`, isCopied);
      const response = await fetch(url, { redirect: "manual" });
      assertEquals(response.status, status);
      assertEquals(response.headers.getSetCookie(), ["a=1", "b=2"]);
      assertEquals(response.headers.get("x-tag"), "kept");
      assertEquals(
        await response.text(),
        [204, 304].includes(status) ? "" : "ok",
      );
    }
  }
  const head = await fetch(edge.url("proxy", `${up.origin}/large`), {
    method: "HEAD",
  });
  assertEquals([head.status, await head.text()], [200, ""]);
  const odd = await edge.call("inspect", `${up.origin}/status/999`);
  assertEquals([odd.status, odd.ok, odd.cookies], [999, false, ["a=1", "b=2"]]);
  assertEquals((await edge.call("stats")).leased, 0);
});

edgeTest(
  "one request may fetch more often than it may have timers",
  async (edge) => {
    assertEquals(await edge.call("crowd", 11_000), 11_000);
  },
);

edgeTest("a service binding serves many requests", async (edge) => {
  for (const how of ["binding", "bound"] as const) {
    await edge.call("bind", how);
    const texts = times(
      10,
      (id) =>
        edge.call("text", "https://svc.test/a", {
          method: "PUT",
          body: `${id}`,
        }),
    );
    assertEquals(await Promise.all(texts), times(10, (id) => `PUT /a ${id}`));
    assertEquals(
      await edge.call("text", "https://svc.test/moved"),
      "GET /new ",
    );
  }
});

edgeTest(
  "a binding's fetch without its binding says what to pass",
  async (edge) => {
    await edge.call("bind", "method");
    assertMatch(
      await failure(edge.call("text", "https://svc.test/")),
      /^TypeError: .*\{ fetch: env\.SERVICE \}/,
    );
    const { acquired, leased } = await edge.call("stats");
    assertEquals([acquired, leased], [1, 0]);
  },
);

edgeTest("a fetch at the top level says what is wrong", async (edge) => {
  assertMatch(await edge.call("atTopLevel"), /^PoolError: .*module scope/);
});
