import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import {
  LARGE,
  ok,
  postOf,
  REQUEST_TYPES_TEXT,
  streamOf,
  type Suite,
} from "./rig.ts";

export function requestTests({ test, rig, serve, typesText }: Suite): void {
  test("it stands in for fetch, with a string, a URL or a Request", async () => {
    await using r = await rig({}, ok);
    const plain: typeof fetch = r.http.fetch;
    const init = { method: "put", headers: { a: "1" }, body: "data" };
    await plain("/string?q#hash", init);
    await plain(new URL("/url", r.server.url), init);
    await plain(new Request(`${r.server.url}/request`, init));
    await plain("/as-init", new Request("http://unused.test/", init));
    await plain(
      new Request(`${r.server.url}/overridden`, {
        method: "POST",
        headers: { b: "2" },
        body: "old",
      }),
      init,
    );
    assertEquals(
      r.server.visits.map((
        { method, path, headers, body },
      ) => [
        method,
        path,
        headers.a,
        headers.b,
        headers["content-length"],
        body,
      ]),
      ["/string?q", "/url", "/request", "/as-init", "/overridden"].map((
        path,
      ) => ["PUT", path, "1", undefined, "4", "data"]),
    );
  });

  test("every kind of body is sent, with its type", async () => {
    await using r = await rig({}, ok);
    const bytes = new TextEncoder().encode("-abc-");
    const form = new FormData();
    form.append("field", new File(["abc"], "a.txt"));
    const text = (isTyped: boolean) => isTyped ? /^text\/plain/ : /^none$/;
    const cases: [() => BodyInit, RegExp, RegExp, inRequest?: RegExp][] = [
      [() => "abc", /^abc$/, text(typesText), text(REQUEST_TYPES_TEXT)],
      [() => bytes.subarray(1, 4), /^abc$/, /^none$/],
      [() => new DataView(bytes.buffer, 1, 3), /^abc$/, /^none$/],
      [() => bytes.buffer, /^-abc-$/, /^none$/],
      [() => new Blob(["a", "bc"], { type: "a/b" }), /^abc$/, /^a\/b$/],
      [() => new URLSearchParams({ a: "b c" }), /^a=b\+c$/, /urlencoded/],
      [() => form, /filename="a.txt"[^]*abc/, /^multipart.*boundary/],
      [() => streamOf("a", "bc"), /^abc$/, /^none$/],
      [() => streamOf(LARGE, LARGE, LARGE, "end"), /^x{3145728}end$/, /^none$/],
    ];
    for (const [body, sent, type, inRequest = type] of cases) {
      await r.fetch("/", { method: "POST", body: body() });
      await r.fetch(
        postOf(r.server.url, body()),
      );
      for (const [i, visit] of r.server.visits.slice(-2).entries()) {
        assert(sent.test(visit.body), `${sent}`);
        assertMatch(
          visit.headers["content-type"] ?? "none",
          [type, inRequest][i],
        );
      }
    }
  });

  test("a Request whose stream is still being written is sent as it comes", async () => {
    const sent = Promise.withResolvers<void>();
    await using r = await rig({ onRequest: () => sent.resolve() }, ok);
    const body = ReadableStream.from(async function* () {
      yield Uint8Array.of(97);
      await sent.promise;
      yield Uint8Array.of(98);
    }());
    await r.fetch(postOf(r.server.url, body));
    assertEquals(r.server.visits[0].body, "ab");
  });

  test("an abort cancels the stream of a Request that is being gathered", async () => {
    await using r = await rig();
    const cancelled = Promise.withResolvers();
    const body = new ReadableStream({ cancel: cancelled.resolve });
    const controller = new AbortController();
    const call = r.fetch(postOf(r.server.url, body), {
      signal: controller.signal,
    });
    controller.abort("enough");
    assertEquals([await assertRejects(() => call), await cancelled.promise], [
      "enough",
      "enough",
    ]);
  });

  test("what the caller changes after the call is not sent", async () => {
    await using r = await rig({}, ok);
    const url = new URL("/old", r.server.url);
    const headers = new Headers({ a: "old" });
    const [bytes, params] = [Uint8Array.of(97), new URLSearchParams("a=1")];
    const calls = [bytes, params].map((body) =>
      r.fetch(url, { method: "POST", headers, body })
    );
    url.pathname = "/new";
    headers.set("a", "new");
    bytes[0] = 98;
    params.set("a", "2");
    await Promise.all(calls);
    assertEquals(
      r.server.visits.map(({ path, headers, body }) => [path, headers.a, body]),
      [["/old", "old", "a"], ["/old", "old", "a=1"]],
    );
  });

  test("credentials in a URL go as Basic authorization, unless that is set", async () => {
    await using r = await rig({}, ok);
    const url = r.server.url.replace("//", "//me:p%40ss@") + "/a?b";
    await r.fetch(url);
    await r.fetch(url, { headers: { authorization: "own" } });
    assertEquals(
      r.server.visits.map(({ path, headers }) => [path, headers.authorization]),
      [["/a?b", `Basic ${btoa("me:p@ss")}`], ["/a?b", "own"]],
    );
  });

  test("default headers fill in, and credentials stay with baseUrl's origin", async () => {
    const headers = {
      a: "default",
      authorization: "secret",
      "content-type": "a/b",
    };
    await using r = await rig({ headers }, ok);
    await using other = await serve(ok);
    await r.fetch("/");
    await r.fetch("/", {
      method: "POST",
      headers: { A: "own" },
      body: new FormData(),
    });
    await r.fetch(other.url);
    assertEquals(
      [...r.server.visits, ...other.visits].map((
        { headers },
      ) => [
        headers.a,
        headers.authorization,
        headers["content-type"]?.slice(0, 9),
      ]),
      [["default", "secret", "a/b"], ["own", "secret", "multipart"], [
        "default",
        undefined,
        "a/b",
      ]],
    );
  });

  test("a bad request is refused before it takes a slot, and shows no secret", async () => {
    await using r = await rig({ baseUrl: undefined }, ok);
    const { url } = r.server;
    const used = new Request(url, { method: "POST", body: "a" });
    await used.text();
    const locked = streamOf("a");
    locked.getReader();
    const cancelled = streamOf("a");
    await cancelled.cancel();
    const cases: [RequestInfo, unknown, string][] = [
      ["/relative", {}, "no baseUrl"],
      ["http://user:hunter2@[bad", {}, "Invalid URL"],
      ["file:///etc/hostname", {}, "http or https"],
      [url, { method: "GET / HTTP/1.1\r\n" }, "no method"],
      [url, { body: "a" }, "cannot have a body"],
      [url, { method: "POST", body: locked }, "locked"],
      [url, { method: "POST", body: cancelled }, "has been read"],
      [used, {}, "used"],
      [url, { method: "trace" }, "no method"],
      ["/a?token=hunter2", {}, '"/a..."'],
      [
        postOf(url, ReadableStream.from(["a"]) as never),
        {},
        "Uint8Array",
      ],
      [
        url,
        { headers: { authorization: "hunter2\r\nx: y" } },
        '"authorization"',
      ],
      [url, { headers: "hunter2" }, "headers"],
      [url, { signal: {} }, "AbortSignal"],
      [url, { responseTimeoutMs: "1" }, "responseTimeoutMs"],
      [url, { retry: { attempt: 3 } }, '"attempts"?'],
    ];
    for (const [input, init, text] of cases) {
      const error = await assertRejects(
        () => r.fetch(input, init as never),
        TypeError,
        text,
      );
      assert(!error.message.includes("hunter2"), error.message);
    }
    assertEquals(r.http.stats().acquired, 0);
  });

  test("a Request's referrer is sent as fetch sends it", async () => {
    await using r = await rig({}, (visit) => visit.reply(200));
    const { url, visits } = r.server;
    const request = new Request(url, { referrer: `${url}/from` });
    await (await r.fetch(request)).text();
    const referrer = request.referrer || undefined;
    await (await r.fetch(url, { referrer })).text();
    assertEquals(visits[0].headers.referer, visits[1].headers.referer);
  });
}
