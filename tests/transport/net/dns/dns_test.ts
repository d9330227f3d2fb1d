import {
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  dnsResolver,
  type DnsResolverOptions,
} from "../../../../transport/deno/mod.ts";
import { settle, until } from "../../../support/time.ts";
import {
  NO_SUCH_NAME,
  SERVER_FAILURE,
  startNameServer,
} from "./name_server.ts";

const V4 = ["127.0.0.1"];
/** Long enough that a runtime's own, real timer never decides a test. */
const TIMEOUT_MS = 60_000;

function resolverOn(servers: { address: string }[], more?: DnsResolverOptions) {
  const resolve = dnsResolver({
    nameServers: servers.map((server) => server.address),
    queryTimeoutMs: TIMEOUT_MS,
    family: 4,
    ...more,
  });
  return (name = "db.test", signal = new AbortController().signal) =>
    resolve(name, { signal });
}

async function codeOf(work: Promise<unknown>): Promise<unknown> {
  return Reflect.get(await assertRejects(() => work, Error), "code");
}

Deno.test("family picks the addresses, and one family's answer will do", async () => {
  // On a busy machine, real time would end the wait for the second family.
  using _time = new FakeTime();
  await using server = await startNameServer((name, family) =>
    name === "half.test" && family === 4
      ? { rcode: SERVER_FAILURE }
      : { ttl: 9 }
  );
  const both = resolverOn([server], { family: undefined });
  assertEquals(await resolverOn([server])(), V4);
  assertEquals(await resolverOn([server], { family: 6 })(), ["::1"]);
  assertEquals(await both(), [...V4, "::1"]);
  assertEquals(await both("half.test"), ["::1"]);
});

Deno.test("an answer is kept for its TTL, within the limits", async () => {
  using time = new FakeTime();
  const cases: [DnsResolverOptions, number][] = [
    [{}, 10_000],
    [{ minTtlMs: 20_000 }, 20_000],
    [{ maxTtlMs: 3_000 }, 3_000],
  ];
  for (const [options, keptMs] of cases) {
    await using server = await startNameServer(() => ({ ttl: 10 }));
    const resolve = resolverOn([server], options);
    await resolve();
    time.tick(keptMs - 1);
    assertEquals(await resolve("DB.test."), V4);
    assertEquals(server.asked.length, 1);
    time.tick(1);
    await resolve();
    assertEquals(server.asked.length, 2);
  }
});

Deno.test("a missing name is remembered for negativeTtlMs", async () => {
  using time = new FakeTime();
  for (const rcode of [NO_SUCH_NAME, 0]) {
    let exists = false;
    await using server = await startNameServer(() =>
      exists ? { ttl: 9 } : { rcode }
    );
    const resolve = resolverOn([server], { negativeTtlMs: 500 });
    assertEquals(await codeOf(resolve()), "ENOTFOUND");
    exists = true;
    time.tick(499);
    assertEquals(await codeOf(resolve()), "ENOTFOUND");
    time.tick(1);
    assertEquals(await resolve(), V4);
  }
});

Deno.test("a server that fails is passed over", async () => {
  await using bad = await startNameServer(() => ({ rcode: SERVER_FAILURE }));
  await using good = await startNameServer(() => ({ ttl: 9 }));
  assertEquals(await resolverOn([bad, good])(), V4);
});

Deno.test("callers share a query, and one's abort fails no other", async () => {
  await using server = await startNameServer(() => ({ ttl: 0 }));
  const resolve = resolverOn([server]);
  const controller = new AbortController();
  const first = resolve("db.test", controller.signal);
  const others = Promise.all([resolve(), resolve()]);
  controller.abort();
  assertStrictEquals(
    await assertRejects(() => first),
    controller.signal.reason,
  );
  assertEquals(await others, [V4, V4]);
  assertEquals(server.asked, ["db.test"]);
});

Deno.test("a query that all have left does not hold up the next caller", async () => {
  let isUp = false;
  await using server = await startNameServer(() =>
    isUp ? { ttl: 9 } : undefined
  );
  const resolve = resolverOn([server]);
  const controller = new AbortController();
  const first = resolve("db.test", controller.signal);
  await until(() => server.asked.length > 0);
  controller.abort();
  await assertRejects(() => first);
  isUp = true;
  assertEquals(await resolve(), V4);
});

Deno.test("a silent server is asked twice, then the next; silence is not remembered", async () => {
  let isUp = false;
  await using silent = await startNameServer(() =>
    isUp ? { ttl: 9 } : undefined
  );
  await using good = await startNameServer(() => ({ ttl: 9 }));
  using time = new FakeTime();
  async function timeOut(): Promise<void> {
    const before = silent.received();
    for (const tries of [1, 2]) {
      while (silent.received() < before + tries) await settle();
      time.tick(TIMEOUT_MS / 2);
    }
  }
  const addresses = resolverOn([silent, good])();
  await timeOut();
  assertEquals(await addresses, V4);

  const resolve = resolverOn([silent], { negativeTtlMs: Infinity });
  const code = codeOf(resolve());
  await timeOut();
  assertEquals(await code, "ETIMEOUT");
  isUp = true;
  assertEquals(await resolve(), V4);
});

Deno.test("the least recently used name makes way", async () => {
  await using server = await startNameServer(() => ({ ttl: 0 }));
  const resolve = resolverOn([server], { maxEntries: 2, minTtlMs: Infinity });
  for (const label of "abacab") await resolve(`${label}.test`);
  assertEquals(server.asked, ["a.test", "b.test", "c.test", "b.test"]);
});

Deno.test("addresses, localhost and what is no name need no query", async () => {
  await using server = await startNameServer(() => ({ ttl: 9 }));
  const resolve = resolverOn([server]);
  assertEquals(await resolve("[::1]"), ["::1"]);
  assertEquals(await resolve("localhost"), V4);
  assertEquals(await codeOf(resolve("a b")), "EBADNAME");
  assertEquals(server.asked, []);
});

Deno.test("bad resolver options throw at once", () => {
  const cases = [
    { nameServers: [] },
    { nameServers: ["dns.test"] },
    { nameServers: ["127.0.0.1:65536"] },
    { family: 5 },
    { queryTimeoutMs: 0 },
    { minTtlMs: 2, maxTtlMs: 1 },
    { maxEntries: Infinity },
  ] as DnsResolverOptions[];
  for (const options of cases) {
    assertThrows(
      () => dnsResolver(options),
      RangeError,
      Object.keys(options)[0],
    );
  }
});
