import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { PoolClosedError, PoolMap } from "../../../mod.ts";
import { mapRig, track } from "../../support/pool_rig.ts";
import { settle } from "../../support/time.ts";

Deno.test("each key gets a pool of its own, on first use", async () => {
  await using r = mapRig({
    maxConnections: 1,
    optionsFor: (key) =>
      key === "b" ? { maxConnections: 2, onEvent: undefined } : undefined,
  });
  assertEquals([r.pool.has("a"), r.pool.size], [false, 0]);
  for (const key of "aabbb") track(r.pool.acquire(key));
  await settle();
  assertEquals([r.pool.has("a"), r.pool.size], [true, 2]);
  assertEquals(r.pool.get("b").stats().leased, 2);
  assertEquals(r.counts(), { leased: 3, pending: 2 });
  assertEquals(r.events.of("acquire").map(({ pool }) => pool), ["a", "b", "b"]);
});

Deno.test("plain objects, arrays and URLs compare by value", async () => {
  await using r = mapRig<unknown>();
  const instance = new Map();
  const distinct = () => [
    { port: 1 },
    { port: "1" },
    { port: 1, tls: { ca: ["x"] } },
    { port: 1, tls: { ca: ["y"] } },
    { instance },
    instance,
    new URL("http://a/"),
    "http://a/",
    ["a,b"],
    ["a", "b"],
    {},
    "{}",
    "\0{}",
    1,
    "1",
    null,
    undefined,
  ];
  for (const key of [...distinct(), ...distinct()]) r.pool.get(key);
  assertEquals(r.pool.size, distinct().length);
  assertEquals(r.pool.has({ instance: new Map() }), false);
  assertStrictEquals(
    r.pool.get({ a: 1, b: 2 }),
    r.pool.get({ b: 2, a: 1, c: undefined }),
  );
  const circular: unknown[] = [];
  circular.push(circular);
  await assertRejects(() => r.pool.acquire(circular), TypeError, "keyOf");
});

Deno.test("keyOf says which keys are equal", async () => {
  await using r = mapRig<URL>({ keyOf: (url) => url.origin });
  assertStrictEquals(
    r.pool.get(new URL("http://a/1")),
    r.pool.get(new URL("http://a/2")),
  );
});

Deno.test("a pool is named after its key, without credentials", async () => {
  const names: [unknown, string][] = [
    ["pg://user:hunter2@db:5432/app?token=hunter2", "all pg://db:5432/app"],
    [new URL("https://user:hunter2@db/#hunter2"), "all https://db/"],
    ["pg://user:hunter2?x@db", "all pg://"],
    ["password=hunter2 host=db", "all password"],
    [{ hostname: "db", port: 1, password: "hunter2" }, "all db:1"],
    [{ token: "hunter2" }, "all"],
  ];
  await using r = mapRig<unknown>({ name: "all" });
  for (const [key] of names) await r.pool.use(key, () => {});
  assertEquals(
    r.events.of("create").map(({ pool }) => pool),
    names.map(([, name]) => name),
  );
});

Deno.test("a key whose pool cannot be made fails alone, and is not kept", async () => {
  await using r = mapRig({
    optionsFor: (key) => key === "bad" ? { maxConnections: 0 } : {},
  });
  await assertRejects(
    () => r.pool.use("bad", () => {}),
    RangeError,
    "optionsFor",
  );
  await r.pool.use("good", () => {});
  assertEquals(r.pool.size, 1);
});

Deno.test("a pool is dropped once it is empty and unused", async () => {
  await using r = mapRig({ idleTimeoutMs: 10, poolIdleTimeoutMs: 100 });
  const held = await r.pool.acquire("held");
  await r.pool.use("used", () => {});
  r.pool.get("asked for");
  await r.advance(99, 3);
  assertEquals(r.pool.size, 3);
  await r.advance(1000);
  assertEquals([r.pool.size, r.pool.has("held")], [1, true]);
  held.release();
  await r.advance(99, 3);
  assertEquals(r.pool.size, 1);
  await r.advance(1);
  assertEquals([r.pool.size, r.pool.stats().acquired], [0, 2]);
  assertEquals(await r.pool.use("used", ({ id }) => id), 3);
});

Deno.test("a pool that only refills in vain is dropped too", async () => {
  await using r = mapRig({ minIdle: 1 });
  r.transport.connectError = new Error("refused");
  track(r.pool.acquire("dead"));
  await r.advance(61_000, 61);
  assertEquals([r.pool.size, r.time.next()], [0, false]);
});

Deno.test("a pool that its user closed is replaced", async () => {
  await using r = mapRig();
  await r.pool.use("a", () => {});
  await r.pool.get("a").close();
  assertEquals(r.pool.has("a"), false);
  assertEquals(await r.pool.use("a", ({ id }) => id), 2);
  assertEquals(r.pool.stats().acquired, 2);
});

Deno.test("delete closes one pool, and close waits for it too", async () => {
  await using r = mapRig();
  const held = await r.pool.acquire("a");
  const deleting = track(r.pool.delete("a"));
  assertEquals([r.pool.has("a"), await r.pool.delete("a")], [false, false]);
  await r.pool.use("a", () => {});
  assertEquals(r.counts(), { idle: 1, leased: 1 });
  const closing = track(r.pool.close());
  const refused = track(r.pool.acquire("b"));
  assertThrows(() => r.pool.get("b"), PoolClosedError);
  await settle();
  assertInstanceOf(refused.error, PoolClosedError);
  assertEquals(closing.state, "pending");
  held.release();
  await settle();
  assert(deleting.value && closing.state === "resolved");
  assertEquals(r.transport.closedIds, [1, 2]);
});

Deno.test("a key that its caller changes does not redirect its pool", async () => {
  const client = new Date();
  const keyTo = (db: string) => ({
    db,
    shards: [{ db }],
    url: new URL(`db://${db}`),
    client,
  });
  await using pools = new PoolMap((key: ReturnType<typeof keyTo>) => ({
    connect: () => key,
    close() {},
  }));
  const key = keyTo("a");
  pools.get(key);
  key.db = key.shards[0].db = key.url.host = "b";
  const seen = await pools.use(keyTo("a"), (connection) => connection);
  assertEquals([seen.db, seen.shards[0].db, seen.url.host], ["a", "a", "a"]);
  assertStrictEquals(seen.client, client);
});

/** The key that a transport is made for. */
async function keyAsGiven<K>(key: K, keyOf?: (key: K) => unknown) {
  const transportFor = (given: K) => ({ connect: () => given, close() {} });
  await using pools = new PoolMap(transportFor, { keyOf });
  return await pools.use(key, (given) => given);
}

Deno.test("a key's copy keeps what is not compared", async () => {
  const hidden = Object.defineProperty(Object.create(null), "password", {
    value: "s",
  });
  const copy = await keyAsGiven(hidden);
  assertEquals([copy.password, Object.getPrototypeOf(copy)], ["s", null]);
  const parts = /(?<db>.)/.exec("x")!;
  assertEquals((await keyAsGiven(parts)).groups?.db, "x");
  const url = Object.assign(new URL("db://a"), { db: "x" });
  assertEquals((await keyAsGiven(url)).db, "x");
});

Deno.test("a key of a subclass, or under keyOf, is passed as it is", async () => {
  const url = new (class extends URL {})("db://a");
  assertStrictEquals(await keyAsGiven(url), url);
  const key = { db: "a" };
  assertStrictEquals(await keyAsGiven(key, (same) => same), key);
});
