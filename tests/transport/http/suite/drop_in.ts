import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
} from "@std/assert";
import { Readable } from "node:stream";
import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import { failure, LARGE, ok, postOf, type Suite } from "./rig.ts";

const post = (body: unknown) => ({ method: "POST", body: body as BodyInit });

export function dropInTests({ test, rig }: Suite): void {
  test("values from another realm or a polyfill count as what they are", async () => {
    await using r = await rig(
      {},
      (visit) => visit.path !== "/hang" && ok(visit, 0),
    );
    await r.fetch(
      "/",
      post(runInNewContext("new Uint8Array([104, 105]).buffer")),
    );
    await r.fetch(
      "/",
      post({ [Symbol.toStringTag]: "URLSearchParams", toString: () => "a=1" }),
    );
    assertEquals(r.server.visits.map(({ body }) => body), ["hi", "a=1"]);
    assert(r.server.visits[1].headers["content-type"]!.includes("urlencoded"));

    const signal = Object.assign(new EventTarget(), { aborted: false });
    const call = failure(r.fetch("/hang", { signal: signal as AbortSignal }));
    await r.server.visit(2);
    signal.aborted = true;
    signal.dispatchEvent(new Event("abort"));
    assertEquals((await call as Error).name, "AbortError");
  });

  test("a signal that is no signal is named in the error", async () => {
    await using r = await rig();
    for (const signal of [{}, "", 0, false, Object.create(null)]) {
      const error = await failure(r.fetch("/", { signal }));
      assertInstanceOf(error, TypeError);
      assert(error.message.includes("must be an AbortSignal"), error.message);
    }
  });

  test("a call that is already aborted uses up its Request, and blames a bad one", async () => {
    await using r = await rig();
    const signal = AbortSignal.abort("why");
    const request = postOf(r.server.url, "a");
    assertEquals(await failure(r.fetch(request, { signal })), "why");
    assert(request.bodyUsed);
    assertInstanceOf(await failure(r.fetch(request, { signal })), TypeError);

    await using hooked = await rig({
      onRequest: (request) => void (request.method = "POST"),
    });
    assertEquals(
      await failure(hooked.fetch("/", { signal, body: "a" })),
      "why",
    );
  });

  test("a Node stream that fails while it waits for a slot rejects its call", async () => {
    await using r = await rig();
    const held = r.fetch("/");
    const body = new Readable({ read() {} });
    const call = failure(r.fetch("/", post(body)));
    const cause = new Error("no such file");
    body.destroy(cause);
    const error = await call;
    assertInstanceOf(error, TypeError);
    assertStrictEquals(error.cause, cause);
    (await r.server.visit()).reply(200);
    await held;
  });

  test("a decoded response does not say that it is encoded", async () => {
    await using r = await rig(
      {},
      (visit) =>
        visit.reply(200, gzipSync("hello"), {
          "content-encoding": visit.path.slice(1),
        }),
    );
    const decoded = await r.fetch("/gzip");
    const { headers } = decoded;
    assertEquals(
      [
        await decoded.text(),
        headers.get("content-encoding"),
        headers.get("content-length"),
      ],
      ["hello", null, null],
    );
    // Runtimes differ in what they decode, but the header must tell the truth.
    for (const coding of ["x-gzip", "gzip", "unknown"]) {
      for (const asked of ["gzip", "identity"]) {
        const response = await r.fetch(`/${coding}`, {
          headers: { "accept-encoding": asked },
        });
        const isPlain = await response.text() === "hello";
        assertEquals(
          response.headers.get("content-encoding"),
          isPlain ? null : coding,
        );
      }
    }
  });

  test("a reader that awaits only `closed` hears of the body's end or failure", async () => {
    await using r = await rig({}, (visit) => visit.response.write("a"));
    for (const isCut of [false, true]) {
      const reader = (await r.fetch("/")).body!.getReader();
      await reader.read();
      const visit = r.server.visits.at(-1)!;
      if (isCut) visit.hangUp();
      else visit.response.end();
      assertEquals(await failure(reader.closed) instanceof Error, isCut);
    }
  });

  test("cookies that are given as pairs are joined as cookies", async () => {
    await using r = await rig({}, ok);
    await r.fetch("/", { headers: [["cookie", "a=1"], ["Cookie", "b=2"]] });
    assertEquals(r.server.visits[0].headers.cookie, "a=1; b=2");
  });

  // Bun's `Request` does not tell a blob from a stream.
  if ("Bun" in globalThis) return;
  test("a Request with a large blob has a length, and follows a 307", async () => {
    await using r = await rig(
      {},
      (visit, i) => visit.reply(i ? 200 : 307, "", { location: "/next" }),
    );
    await r.fetch(postOf(r.server.url, new Blob(Array(5).fill(LARGE))));
    assertEquals(
      r.server.visits.map((
        { headers, body },
      ) => [Number(headers["content-length"]), body.length]),
      Array(2).fill(Array(2).fill(5 * LARGE.length)),
    );
  });
}
