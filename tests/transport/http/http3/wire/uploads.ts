import { assert, assertEquals, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { settle, until } from "../../../../support/time.ts";
import * as f from "../frames.ts";
import { assertFails, openBody, rig } from "./rig.ts";

declare function gc(): void;

const LARGE = "0123456789".repeat(400_000);

Deno.test("a body larger than any window arrives whole", async () => {
  await using r = rig();
  for (const body of [LARGE, new Blob([LARGE]).stream(), ""]) {
    const call = r.text("/", { method: "POST", body });
    const visit = await (await r.peer()).answer();
    assert(visit.body === (body && LARGE));
    await call;
  }
});

for (const cut of ["abort", "error", "short", "long", "refusal", "close"]) {
  Deno.test(`an upload that is cut never looks whole: ${cut}`, async () => {
    await using r = rig();
    const other = r.text("/other");
    const kept = await r.next();
    const { init, source } = openBody();
    const controller = new AbortController();
    const call = r.fetch("/", {
      ...init,
      signal: controller.signal,
      headers: /short|long/.test(cut) ? { "content-length": "2" } : {},
    });
    const visit = await r.next();
    await visit.read(() => visit.body);
    const ending = visit.read().then(() => "whole", () => "cut");
    if (cut === "abort") controller.abort();
    if (cut === "error") source.error(new Error("disk"));
    if (cut === "short") source.close();
    if (cut === "long") source.enqueue(new Uint8Array(2));
    if (cut === "refusal") await visit.end(f.head(413));
    if (cut === "close") await r.http.close({ graceMs: 0 });
    if (cut === "refusal") assertEquals(await (await call).text(), "");
    else await assertRejects(() => call);
    // Deno ends a stream that is collected.
    for (let i = 0; i < 3; i++) await settle().then(() => gc());
    if (cut !== "close") {
      await kept.answer();
      assertEquals(await other, "/other");
      await r.assertServes(r.peer(1));
    }
    assertEquals([await ending, visit.body], ["cut", "a"]);
  });
}

Deno.test("an abort ends an upload that the server does not read", async () => {
  await using r = rig();
  const controller = new AbortController();
  const { signal } = controller;
  const call = r.text("/", { method: "POST", body: LARGE, signal });
  const visit = await r.next();
  controller.abort();
  await assertRejects(() => call, DOMException);
  await assertRejects(() => visit.read());
});

Deno.test("an upload goes on after a response that accepts it", async () => {
  await using r = rig();
  const { init, source } = openBody();
  const call = r.text("/early", init);
  const visit = await r.next();
  await visit.answer();
  assertEquals([await call, r.http.stats().leases], ["/early", 1]);
  source.enqueue(Uint8Array.of(98));
  source.close();
  assertEquals(await visit.read(), "ab");
  await until(() => r.http.stats().leases === 0);
  await r.assertServes();
});

Deno.test("a server may stop an upload and still answer, and the connection stays", async () => {
  await using r = rig();
  const { init, source, cancelled } = openBody();
  const call = r.fetch("/", init);
  const visit = await r.next();
  await visit.reader.cancel();
  source.enqueue(new Uint8Array(8_000_000));
  await cancelled;
  await visit.end(f.head(413), f.data("too large"));
  assertEquals(await (await call).text(), "too large");
  await r.assertServes();
});

Deno.test("with Expect, a body waits for the 100", async () => {
  await using r = rig();
  using _time = new FakeTime();
  const headers = { expect: "100-continue" };
  const call = r.text("/", { method: "POST", body: "x", headers });
  const visit = await r.next();
  const reading = visit.read();
  await r.assertServes();
  assertEquals(visit.body, "");
  await visit.write(f.head(100));
  assertEquals(await reading, "x");
  await visit.answer();
  await call;
});

Deno.test("a close during an upload fails it, and cancels its source", async () => {
  await using r = rig();
  const { init, cancelled } = openBody();
  const call = r.text("/", init);
  await r.next();
  (await r.peer()).close(0x102);
  await assertFails(call, "H3_INTERNAL_ERROR");
  await cancelled;
});
