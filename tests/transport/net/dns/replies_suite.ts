import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { Resolver } from "node:dns";
import type * as node from "../../../../transport/node/mod.ts";
import { until } from "../../../support/time.ts";
import {
  a,
  cname,
  NO_SUCH_NAME,
  record,
  type Replier,
  SERVER_FAILURE,
  soa,
  startNameServer,
} from "./name_server.ts";

const V4 = ["127.0.0.1"];
const TRUNCATED = 0x8780;

/** Registers the tests of what name servers send, which every runtime must pass. */
export function repliesSuite(
  runtime: string,
  dnsResolver: typeof node.dnsResolver,
): void {
  const test = (name: string, fn: (time: FakeTime) => Promise<void>) =>
    Deno.test(`${runtime} dns: ${name}`, async () => {
      using time = new FakeTime();
      await fn(time);
    });

  async function start(
    reply: Replier,
    options: node.DnsResolverOptions = { family: 4 },
  ) {
    const server = await startNameServer(reply);
    const resolver = dnsResolver({
      nameServers: [server.address],
      queryTimeoutMs: Infinity,
      ...options,
    });
    const resolve = (name = "db.test") =>
      resolver(name, { signal: new AbortController().signal });
    const outcome = (name?: string) =>
      resolve(name).catch((error) => error.code);
    return Object.assign(server, {
      resolve,
      outcome,
      async assertKept(time: FakeTime, ms: number, expected: unknown) {
        assertEquals(await outcome(), expected);
        const count = server.received();
        time.tick(ms - 1);
        assertEquals(await outcome(), expected);
        assertEquals(server.received(), count);
        time.tick(1);
        await outcome();
        assert(server.received() > count, `Kept for over ${ms} ms`);
      },
    });
  }

  test("half an answer is kept for a second, whatever minTtlMs says", async (time) => {
    for (const [failing, expected] of [[6, V4], [4, ["::1"]]]) {
      await using server = await start(
        (_, family) =>
          family === failing ? { rcode: SERVER_FAILURE } : { ttl: 60 },
        { minTtlMs: 30_000 },
      );
      await server.assertKept(time, 1_000, expected);
    }
  });

  test("a family that has no address does not spoil the other's answer", async (time) => {
    for (const rcode of [0, NO_SUCH_NAME]) {
      await using server = await start(
        (_, family) =>
          family === 4 ? { ttl: 60 } : { rcode, authorities: [soa(99, 20)] },
        {},
      );
      await server.assertKept(time, 20_000, V4);
    }
  });

  test("a silent family is waited for only briefly", async (time) => {
    const cases = [
      [4, { ttl: 9 }, 50, V4],
      [4, { rcode: NO_SUCH_NAME }, 50, "ENOTFOUND"],
      [6, { ttl: 9 }, 1_000, ["::1"]],
    ] as const;
    for (const [speaking, message, graceMs, expected] of cases) {
      await using server = await start(
        (_, family) => family === speaking ? message : undefined,
        {},
      );
      let outcome: unknown;
      server.outcome().then((value) => outcome = value);
      // No other timer is set, so time moves only to the end of the wait.
      const since = time.now;
      await until(() => (time.next(), outcome));
      assertEquals([outcome, time.now - since], [expected, graceMs]);
    }
  });

  test("each failure has its code, and is not remembered", async () => {
    const cases: [ReturnType<Replier>, string][] = [
      [{ rcode: 1 }, "EFORMERR"],
      [{ rcode: SERVER_FAILURE }, "ESERVFAIL"],
      [{ rcode: 4 }, "ENOTIMP"],
      [{ rcode: 5 }, "EREFUSED"],
      [{ rcode: 9 }, "EBADRESP"],
      [{ flags: 0x8100, authorities: [record("test", 2, 9, [0])] }, "EREFUSED"],
      [{ flags: TRUNCATED }, "EBADRESP"],
      [{ ttl: 9, alter: (bytes) => [bytes.slice(0, -1)] }, "EBADRESP"],
      [{ answers: [record("db.test", 1, 9, [127, 0, 0, 1, 0])] }, "EBADRESP"],
      // The name is a pointer to itself.
      [{ answers: [record([0xc0, 25], 1, 9, [127, 0, 0, 1])] }, "EBADRESP"],
      [{
        answers: [cname("db.test", 9, "b.test"), cname("b.test", 9, "db.test")],
      }, "EBADRESP"],
    ];
    let reply: ReturnType<Replier>;
    await using server = await start(() => reply, {
      family: 4,
      negativeTtlMs: Infinity,
    });
    for (const [message, code] of cases) {
      reply = message;
      assertEquals(await server.outcome(), code, JSON.stringify(message));
    }
  });

  test("no address in one family and a failure in the other is a failure", async () => {
    await using server = await start(
      (_, family) => ({ rcode: family === 4 ? SERVER_FAILURE : NO_SUCH_NAME }),
      {},
    );
    assertEquals(await server.outcome(), "ESERVFAIL");
  });

  test("an absence is kept no longer than its zone allows", async (time) => {
    const cases = [[NO_SUCH_NAME, 3, 7, 3_000], [0, 7, 2, 2_000], [
      0,
      99,
      99,
      9_000,
    ]];
    for (const [rcode, ttl, minimum, keptMs] of cases) {
      await using server = await start(
        () => ({ rcode, authorities: [soa(ttl, minimum)] }),
        { family: 4, negativeTtlMs: 9_000 },
      );
      await server.assertKept(time, keptMs, "ENOTFOUND");
      const { message } = await assertRejects(() => server.resolve(), Error);
      assertMatch(message, rcode ? /NXDOMAIN/ : /NODATA/);
    }
  });

  test("a chain of CNAMEs is followed, and kept for its shortest TTL", async (time) => {
    const chain = [
      cname("DB.test", 60, "b.test"),
      cname("b.test", 4, "C.test"),
      a("c.test", 60),
    ];
    const strangers = [a("other.test", 1, 9), record("c.test", 16, 1, [0])];
    await using whole = await start(() => ({
      answers: [...strangers, ...[...chain].reverse()],
    }));
    await whole.assertKept(time, 4_000, V4);
    const names = ["db.test", "b.test", "c.test"];
    await using stepwise = await start((name) => ({
      answers: [chain[names.indexOf(name)]],
    }));
    await stepwise.assertKept(time, 4_000, V4);
    assertEquals(stepwise.asked.slice(0, 3), names);
  });

  test("a TTL with its top bit set counts as none", async () => {
    await using server = await start(() => ({ ttl: 2 ** 31 }));
    assertEquals([await server.resolve(), await server.resolve()], [V4, V4]);
    assertEquals(server.received(), 2);
  });

  test("any name that DNS can carry is asked for, and no other", async () => {
    await using server = await start(() => ({ ttl: 9 }));
    const label = "a".repeat(63);
    const longest = `${label}.`.repeat(4).slice(0, 253);
    const names = ["my_db.test", "_a._b.test", "-a-.test", "db", longest];
    for (const name of [...names, "bücher.test"]) {
      assertEquals(await server.resolve(name), V4);
    }
    for (const name of ["a..test", ".test", `a${label}.test`, `${longest}a`]) {
      assertEquals(await server.outcome(name), "EBADNAME");
    }
    assertEquals(server.asked, [...names, "xn--bcher-kva.test"]);
  });

  test("a truncated reply is asked for again over TCP", async () => {
    const answers = Array.from({ length: 200 }, (_, i) => a("db.test", 9, i));
    await using server = await start((name, _, { isTcp }) =>
      !isTcp
        ? { flags: TRUNCATED, answers, alter: (bytes) => [bytes.slice(0, 512)] }
        : name === "db.test"
        ? { answers }
        : undefined
    );
    assertEquals((await server.resolve()).length, 200);
    assertEquals(await server.outcome("cut.test"), "EOF");
  });

  test("a server without EDNS is asked without it", async () => {
    const headOnly = (
      bytes: number[],
    ) => [[...bytes.slice(0, 4), ...new Uint8Array(8)]];
    await using server = await start((_, __, { hasEdns }) =>
      hasEdns ? { rcode: 1, alter: headOnly } : { ttl: 9 }
    );
    assertEquals(await server.resolve(), V4);
    assertEquals(server.received(), 2);
  });

  test("what is no reply to the query is ignored", async () => {
    const answers = [a("db.test", 9, 66)];
    // The ID, the reply bit, the opcode, and the question's count, name, type and class.
    const flips = [[1, 1], [2, 0x80], [2, 8], [5, 1], [13, 1], [22, 2], [
      24,
      2,
    ]];
    await using server = await start(() => [
      { answers, isFromOtherPort: true },
      { answers, alter: (bytes) => [bytes.slice(0, 5), bytes.slice(0, 14)] },
      {
        answers,
        alter: (bytes) =>
          flips.map(([at, bit]) =>
            bytes.map((byte, i) => i === at ? byte ^ bit : byte)
          ),
      },
      { ttl: 9 },
    ]);
    assertEquals(await server.resolve(), V4);
  });

  test("of the system's servers, a failing one is passed over, and an absence is final", async () => {
    await using first = await startNameServer((name) => ({
      rcode: name === "db.test" ? SERVER_FAILURE : NO_SUCH_NAME,
    }));
    await using second = await startNameServer(() => ({ ttl: 9 }));
    const servers = [first.address, first.address, second.address];
    const { getServers } = Resolver.prototype;
    Resolver.prototype.getServers = () => servers;
    try {
      // Or the queries would go to the real ones.
      assertEquals(new Resolver().getServers(), servers);
      const resolve = dnsResolver({
        family: 4,
        hostsFile: false,
        resolvConf: false,
      });
      const context = { signal: new AbortController().signal };
      assertEquals(await resolve("db.test", context), V4);
      await assertRejects(() => resolve("b.test", context), Error, "NXDOMAIN");
      assertEquals([first.received(), second.received()], [2, 1]);
    } finally {
      Resolver.prototype.getServers = getServers;
    }
  });
}
