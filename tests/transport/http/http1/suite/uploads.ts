import { assert, assertEquals, assertStrictEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { advance, settle } from "../../../../support/time.ts";
import { streamOf } from "../../suite/rig.ts";
import {
  chunk,
  CHUNKED,
  echoing,
  eventually,
  MB,
  plateau,
  post,
  refusal,
  reply,
  type Rig,
  source,
  type Suite,
} from "./rig.ts";

const TOO_LARGE = reply("too large").replace("200 OK", "413 Too Large");

/** An upload that the server has accepted after its first chunk. */
async function acceptEarly(r: Rig, signal?: AbortSignal) {
  const body = source();
  const text = r.text("/", { ...post(body.stream), signal });
  body.add("first");
  const peer = await r.server.peer();
  await peer.head();
  assertEquals(await peer.chunk(), "first");
  await peer.write(reply("accepted"));
  assertEquals(await text, "accepted");
  return { body, peer };
}

export function uploadTests({ test, rig }: Suite): void {
  test("a stream that misses its declared length never forms a request", async () => {
    const cases: [number, string[], string][] = [
      [4, ["ab", "c"], "shorter"],
      [4, [], "shorter"],
      [4, ["ab", "cde"], "longer"],
      [4, ["ab", "cd", "", "e"], "longer"],
      [0, ["a"], "longer"],
    ];
    for (const [length, chunks, how] of cases) {
      await using r = await rig();
      const init = post(streamOf(...chunks), { "content-length": `${length}` });
      await refusal(r.fetch("/", init), `${how} than its Content-Length`);
      const sent = await (await r.server.peer()).rest();
      const [, body] = sent.split("\r\n\r\n");
      assert(body === undefined || body.length < length, sent);
    }
  });

  test("a source that fails never forms a request", async () => {
    await using r = await rig();
    const body = source();
    const failed = refusal(r.fetch("/", post(body.stream)));
    body.add("first");
    const peer = await r.server.peer();
    await peer.head();
    await peer.chunk();
    const cause = new Error("disk");
    body.fail(cause);
    assertStrictEquals((await failed).cause, cause);
    assertEquals(await peer.rest(), "");
    await refusal(r.fetch("/", post(ReadableStream.from([1]))), "Uint8Arrays");
  });

  test("a stream that two requests share is sent by one", async () => {
    await using r = await rig({ script: echoing() });
    const init = post(streamOf("body"));
    const [first] = await Promise.all([
      r.text("/", init),
      refusal(r.fetch("/", init), "locked"),
    ]);
    assertEquals([first, await r.text("/next")], ["/body", "/next"]);
  });

  test("a form's file is sent whole, even Bun's from disk", async () => {
    await using r = await rig({ script: echoing() });
    const path = fileURLToPath(import.meta.url);
    const { Bun } = globalThis as { Bun?: { file(path: string): Blob } };
    const bytes = readFileSync(path);
    const form = new FormData();
    form.append("f", Bun?.file(path) ?? new Blob([bytes]), "f");
    assert((await r.text("/", post(form))).includes(bytes.toString()));
  });

  test("a server that does not read holds the source back", async () => {
    await using r = await rig();
    const body = source(new Uint8Array(MB / 4));
    const text = r.text("/", post(body.stream));
    const peer = await r.server.peer();
    await peer.head();
    const held = await plateau(() => Math.min(body.pulledBytes, 64 * MB));
    assert(held < 64 * MB, "It did not stop");
    while (body.pulledBytes < held + MB) await peer.chunk();
    await peer.write(TOO_LARGE);
    assertEquals(await text, "too large");
  });

  test("an upload that never has to wait lets the event loop turn", async () => {
    await using r = await rig();
    const body = source(new Uint8Array(1));
    const text = r.text("/", post(body.stream));
    let most = 0;
    for (let last = 0; last < 1000; last = body.pulledBytes) {
      await settle();
      most = Math.max(most, body.pulledBytes - last);
    }
    await (await r.server.peer()).write(TOO_LARGE);
    assertEquals(await text, "too large");
    assert(most < 500, `${most} writes in one turn`);
  });

  test("a 413 is heard during a large upload", async () => {
    await using r = await rig();
    const fetching = r.fetch("/", post(new Uint8Array(32 * MB)));
    const peer = await r.server.peer();
    await peer.head();
    await peer.write(TOO_LARGE);
    const response = await fetching;
    assertEquals([response.status, await response.text()], [413, "too large"]);
    await r.assertNextOn(1);
    assert((await peer.rest()).length < 32 * MB);
  });

  test("a 413 cancels an endless source, or one that is silent", async () => {
    for (const piece of [new Uint8Array(64 * 1024), undefined]) {
      await using r = await rig();
      const body = source(piece);
      const text = r.text("/", post(body.stream));
      const peer = await r.server.peer();
      await peer.head();
      await peer.write(TOO_LARGE);
      assertEquals(await text, "too large");
      await body.cancelled;
      await r.assertNextOn(1);
    }
  });

  test("a 413 ends an iterator", async () => {
    await using r = await rig();
    let hasEnded = false;
    async function* body() {
      try {
        for (;;) yield new Uint8Array(64 * 1024);
      } finally {
        hasEnded = true;
      }
    }
    const text = r.text("/", post(body()));
    const peer = await r.server.peer();
    await peer.head();
    await peer.chunk();
    await peer.write(TOO_LARGE);
    assertEquals(await text, "too large");
    await eventually(() => hasEnded);
  });

  test("a response can stream while its upload does", async () => {
    await using r = await rig();
    const body = source();
    const fetching = r.fetch("/", post(body.stream));
    const peer = await r.server.peer();
    await peer.head();
    await peer.write(CHUNKED);
    const text = (await fetching).text();
    for (const word of ["a", "b"]) {
      body.add(word);
      await peer.write(chunk(await peer.chunk()));
    }
    body.end();
    await peer.write(chunk(await peer.chunk()));
    assertEquals(await text, "ab");
    await r.assertNextOn(0);
  });

  test("an early 2xx lets the upload finish, which holds the slot", async () => {
    using time = new FakeTime();
    await using r = await rig();
    const { body, peer } = await acceptEarly(r);
    for (const word of ["a", "b", "c"]) {
      await advance(time, 5000);
      assertEquals(r.http.stats().leased, 1);
      body.add(word);
      assertEquals(await peer.chunk(), word);
    }
    body.end();
    assertEquals(await peer.rest(), "0\r\n\r\n");
    await r.assertNextOn(1);
  });

  test("an upload that the server stops reading after its 2xx is cut, and reported", async () => {
    using time = new FakeTime();
    const failed = Promise.withResolvers<unknown>();
    await using r = await rig({ client: { onError: failed.resolve } });
    const body = source(new Uint8Array(MB));
    const text = r.text("/", post(body.stream));
    await (await r.server.peer()).write(reply("accepted"));
    assertEquals(await text, "accepted");
    await plateau(() => body.pulledBytes);
    await advance(time, 2000);
    await refusal(Promise.reject(await failed.promise), "stalled");
    await body.cancelled;
    await r.assertNextOn(1);
  });

  test("an upload's progress puts off bodyTimeoutMs", async () => {
    using time = new FakeTime();
    await using r = await rig({ client: { bodyTimeoutMs: 100 } });
    const body = source();
    const fetching = r.fetch("/", post(body.stream));
    const peer = await r.server.peer();
    await peer.head();
    await peer.write(CHUNKED);
    const text = (await fetching).text().catch((error) => error.name);
    for (const word of ["a", "b", "c"]) {
      await advance(time, 99);
      body.add(word);
      assertEquals(await peer.chunk(), word);
    }
    await advance(time, 100);
    assertEquals(await text, "HttpTimeoutError");
  });

  test("an abort cuts an upload that outlives its 2xx", async () => {
    using _time = new FakeTime();
    await using r = await rig();
    const controller = new AbortController();
    const { body, peer } = await acceptEarly(r, controller.signal);
    controller.abort();
    assertStrictEquals(await body.cancelled, controller.signal.reason);
    assertEquals(await peer.rest(), "");
    await r.assertNextOn(1);
  });
}
