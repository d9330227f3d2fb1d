import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { createReadStream } from "node:fs";
import process from "node:process";
import { Readable } from "node:stream";
import { HttpTimeoutError } from "../../../../mod.ts";
import { closedPort } from "../../../support/servers.ts";
import { advance, settle } from "../../../support/time.ts";
import { failure, LARGE, ok, type Suite } from "./rig.ts";

const text = (chunk: { value?: Uint8Array }) =>
  new TextDecoder().decode(chunk.value);

export function bodyTests({ test, rig }: Suite): void {
  /** Starts a response whose first chunk is "a", and whose end is up to the test. */
  async function startStream(
    r: Awaited<ReturnType<Suite["rig"]>>,
    init?: RequestInit,
  ) {
    const fetching = r.fetch("/", init);
    const visit = await r.server.visit();
    visit.response.write("a");
    return { visit, response: await fetching };
  }

  test("a caller who looks only at the status of a small body loses no slot", async () => {
    await using r = await rig({}, (visit) => {
      if (visit.path === "/sized") visit.reply(200, "x".repeat(65_536));
      else visit.response.write("chunked", () => visit.response.end());
    });
    const [sized, chunked] = [
      await r.fetch("/sized"),
      await r.fetch("/chunked"),
    ];
    await r.fetch("/sized");
    assertEquals([(await sized.text()).length, await chunked.text()], [
      65_536,
      "chunked",
    ]);
  });

  test("a stream's chunks arrive at once, and it holds its slot to the end", async () => {
    await using r = await rig();
    const { visit, response } = await startStream(r);
    const reader = response.body!.getReader();
    assertEquals(text(await reader.read()), "a");
    visit.response.write("b");
    assertEquals([text(await reader.read()), r.http.stats().leased], ["b", 1]);
    visit.response.end();
    assertEquals([(await reader.read()).done, r.http.stats().idle], [true, 1]);
  });

  test("a reader can bring its own buffer", async () => {
    await using r = await rig({}, (visit) => visit.reply(200, LARGE));
    const body = (await r.fetch("/")).body!;
    const reader = body.getReader({ mode: "byob" });
    let length = 0;
    for (let read; !(read = await reader.read(new Uint8Array(10_000))).done;) {
      length += read.value.length;
    }
    assertEquals(length, LARGE.length);
  });

  test("a body that is not read holds the server back", async () => {
    await using r = await rig();
    const { visit, response } = await startStream(r);
    let [megabytes, hasRoom] = [0, true];
    visit.response.on("drain", () => hasRoom = true);
    // The system's buffers take some megabytes, and then nothing drains.
    for (let idleTurns = 0; idleTurns < 500 && megabytes < 200; idleTurns++) {
      if (hasRoom) {
        hasRoom = visit.response.write(LARGE);
        megabytes++;
        idleTurns = 0;
      }
      await settle();
    }
    assert(megabytes < 50, `${megabytes} MB`);
    visit.response.end();
    assertEquals((await response.bytes()).length, 1 + megabytes * LARGE.length);
  });

  test("cancelling a body frees the slot, and hangs up", async () => {
    await using r = await rig();
    const { visit, response } = await startStream(r);
    await response.body!.cancel();
    assertEquals(r.http.stats().leased, 0);
    await visit.closed;
  });

  test("an abort fails a body with its reason, read or not", async () => {
    for (const isReading of [true, false]) {
      await using r = await rig();
      const controller = new AbortController();
      const { visit, response } = await startStream(r, {
        signal: controller.signal,
      });
      const reading = isReading ? failure(response.text()) : undefined;
      controller.abort("enough");
      assertEquals(r.http.stats().leased, 0);
      assertStrictEquals(await (reading ?? failure(response.text())), "enough");
      await visit.closed;
    }
  });

  test("a body that is cut short is an error, after what did arrive", async () => {
    await using r = await rig();
    const { visit, response } = await startStream(r);
    visit.response.write("", () => visit.hangUp());
    const small = failure(r.fetch("/"));
    const second = await r.server.visit(1);
    const reader = response.body!.getReader();
    assertEquals(text(await reader.read()), "a");
    await assertRejects(() => reader.read(), TypeError);

    second.response.writeHead(200, { "content-length": 10 }).write(
      "a",
      () => second.hangUp(),
    );
    assertInstanceOf(await small, TypeError);
    assertEquals(r.server.visits.length, 2);
  });

  test("bodyTimeoutMs counts between chunks, and is no leak", async () => {
    await using r = await rig({ bodyTimeoutMs: 100 });
    using time = new FakeTime();
    const { visit, response } = await startStream(r);
    const reader = response.body!.getReader();
    for (let i = 0; i < 5; i++) {
      const reading = reader.read();
      await advance(time, i === 0 ? 0 : 99);
      if (i > 0) visit.response.write("a");
      assertEquals(text(await reading), "a");
    }
    const stalled = failure(reader.read());
    await advance(time, 100);
    const error = await stalled;
    assertInstanceOf(error, HttpTimeoutError);
    assertEquals([error.phase, r.events.of("leak")], ["body", []]);
  });

  test("a forgotten body gives its slot back, and is reported", async () => {
    await using r = await rig(
      { bodyTimeoutMs: 100 },
      (visit, i) => i > 0 && ok(visit, i),
    );
    using time = new FakeTime();
    const { visit, response } = await async function forgetful() {
      return await startStream(r);
    }();
    const next = r.fetch("/");
    await advance(time, 99);
    // What the server sends is no sign of a reader.
    await new Promise((resolve) => visit.response.write("b", resolve));
    await advance(time, 1);
    assertEquals((await next).status, 200);
    const [leak] = r.events.of("leak");
    assertEquals(leak.pool, r.server.url);
    assertMatch(leak.stack, /forgetful/);
    await assertRejects(() => response.text(), HttpTimeoutError, "nobody read");
  });

  test("a request that fails unsent closes its file, and no other Node stream", async () => {
    await using r = await rig();
    const [file, other] = [createReadStream(process.execPath), new Readable()];
    const url = `http://127.0.0.1:${await closedPort()}`;
    const signal = AbortSignal.abort();
    const put = (body: Readable) =>
      ({ method: "PUT", body }) as unknown as RequestInit;
    await failure(r.fetch(url, put(file)));
    await failure(r.fetch(url, { ...put(other), signal }));
    assertEquals([file.destroyed, other.destroyed], [true, false]);
  });
}
