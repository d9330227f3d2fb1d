import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { fetchTransport, HttpClient } from "../../../../mod.ts";
import { advance } from "../../../support/time.ts";
import { LARGE } from "../suite/rig.ts";

/** Whether a response whose body never comes is given time before the next. */
async function isAwaited(status: number, body: BodyInit | null) {
  using time = new FakeTime();
  let calls = 0;
  const headers = { location: "/next" };
  const fetch = () =>
    Promise.resolve(
      calls++ === 0
        ? new Response(new ReadableStream(), { status, headers })
        : new Response("ok"),
    );
  await using http = new HttpClient({
    transport: fetchTransport({ fetch }),
    retry: { statuses: [503], backoffMs: 0 },
  });
  const call = http.fetch("http://mock.test/", { method: "PUT", body });
  await advance(time, 100, 10);
  const wasWaiting = calls === 1;
  await advance(time, 300, 10);
  assertEquals(await (await call).text(), "ok");
  return wasWaiting;
}

Deno.test("on fetch, a socket is saved only if its upload cannot have stalled", async () => {
  const bodiesOf = (text: string) => [
    text,
    new TextEncoder().encode(text),
    new Blob([text]),
    new URLSearchParams({ text }),
  ];
  for (const status of [303, 503]) {
    for (const body of [null, ...bodiesOf("short")]) {
      assertEquals(await isAwaited(status, body), true);
    }
    for (const body of [new FormData(), ...bodiesOf(LARGE)]) {
      assertEquals(await isAwaited(status, body), false);
    }
  }
});
