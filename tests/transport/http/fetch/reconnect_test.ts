import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  AcquireTimeoutError,
  fetchTransport,
  HttpClient,
} from "../../../../mod.ts";
import { advance } from "../../../support/time.ts";
import { failure, streamOf } from "../suite/rig.ts";

const API = "http://api.test/";

/** A client whose `fetch` fails as Node's does, but for `/held`, which hangs. */
function failing(code: string) {
  const times: number[] = [];
  const cause = Object.assign(new Error(code), { code });
  const error = new TypeError("fetch failed", { cause });
  function fetch(url: string): Promise<Response> {
    if (url.endsWith("/held")) return new Promise(() => {});
    times.push(Date.now());
    return Promise.reject(error);
  }
  const http = new HttpClient({
    transport: fetchTransport({ fetch }),
    maxConnections: 1,
    retryConnect: true,
    acquireTimeoutMs: 5000,
  });
  return {
    http,
    times,
    error,
    [Symbol.asyncDispose]: () => http.close({ graceMs: 0 }),
  };
}

Deno.test("a name that does not resolve is tried at pauses from 20 ms to 1 s, until the deadline", async () => {
  using time = new FakeTime();
  await using r = failing("ENOTFOUND");
  let error: unknown;
  failure(r.http.fetch(API)).then((reason) => error = reason);
  await advance(time, 4995, 999);
  assertEquals(error, undefined);
  await advance(time, 5);
  assertInstanceOf(error, AcquireTimeoutError);
  assertStrictEquals((error.cause as Error).cause, r.error.cause);
  assert(r.times.length >= 10);
  r.times.slice(1).forEach((at, i) => {
    const [pause, most] = [at - r.times[i], Math.min(20 * 2 ** i, 1000)];
    assert(pause >= most / 2 && pause <= most, `pause ${i} is ${pause} ms`);
  });
});

Deno.test("the deadline also holds in the queue between two attempts", async () => {
  using time = new FakeTime();
  await using r = failing("ECONNREFUSED");
  const call = failure(r.http.fetch(API, { acquireTimeoutMs: 100 }));
  failure(r.http.fetch(`${API}held`));
  await advance(time, 100, 20);
  const error = await call;
  assertInstanceOf(error, AcquireTimeoutError);
  assertStrictEquals((error.cause as Error).cause, r.error.cause);
});

Deno.test("a request that may have been sent, or whose stream is spent, does not wait", async () => {
  for (
    const [code, body] of [["ECONNRESET", "a"], [
      "ECONNREFUSED",
      streamOf("a"),
    ]] as const
  ) {
    await using r = failing(code);
    const error = await failure(r.http.fetch(API, { method: "POST", body }));
    assertStrictEquals(error, r.error);
    assertEquals(r.times.length, 1);
  }
});
