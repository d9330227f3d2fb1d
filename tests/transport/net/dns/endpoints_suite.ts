import {
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import type * as node from "../../../../transport/node/mod.ts";
import { settle, until } from "../../../support/time.ts";
import {
  a,
  NO_SUCH_NAME,
  SERVER_FAILURE,
  srv,
  startNameServer,
} from "./name_server.ts";

const FAILS = { rcode: SERVER_FAILURE };
const MISSING = { rcode: NO_SUCH_NAME };

/** Registers the tests that every runtime's `dnsEndpoints` must pass. */
export function endpointsSuite(
  runtime: string,
  dnsEndpoints: typeof node.dnsEndpoints,
): void {
  const test = (name: string, fn: () => void | Promise<void>) =>
    Deno.test(`${runtime} dns endpoints: ${name}`, fn);

  /** Gives a list as "address port" lines, or an error's code. */
  function lister(
    servers: { address: string }[],
    options?: node.DnsEndpointsOptions,
  ) {
    const endpoints = dnsEndpoints("DB.test.", {
      nameServers: servers.map(({ address }) => address),
      queryTimeoutMs: 60_000,
      ...options,
    });
    return () =>
      endpoints({ signal: new AbortController().signal }).then(
        (list) => list.map(({ hostname, port }) => `${hostname} ${port}`),
        (error) => error.code,
      );
  }

  test("addresses keep their order, and follow the records", async () => {
    let lasts = [3, 1, 2];
    await using server = await startNameServer((name, family) =>
      family === 6
        ? { ttl: 60 }
        : { answers: lasts.map((last) => a(name, 60, last)) }
    );
    const list = lister([server], { port: 80 });
    const all = ["127.0.0.1 80", "127.0.0.2 80", "127.0.0.3 80", "::1 80"];
    assertEquals(await list(), all);
    lasts = [2, 3, 1, 2];
    assertEquals(await list(), all);
    lasts = [3];
    assertEquals(await list(), all.slice(2));
  });

  test("a family that fails keeps its addresses, and one that is empty loses them", async () => {
    let replies = { 4: { ttl: 9 } as object, 6: FAILS as object };
    await using server = await startNameServer((_, family) => replies[family]);
    const list = lister([server], { port: 80 });
    const steps: [object, object, unknown][] = [
      [{ ttl: 9 }, FAILS, ["127.0.0.1 80"]],
      [FAILS, { ttl: 9 }, ["127.0.0.1 80", "::1 80"]],
      [FAILS, FAILS, "ESERVFAIL"],
      [FAILS, {}, "ESERVFAIL"],
      [{ answers: [a("db.test", 9, 2)] }, FAILS, ["127.0.0.2 80", "::1 80"]],
      [{ ttl: 9 }, {}, ["127.0.0.1 80"]],
      [{ ttl: 9 }, FAILS, ["127.0.0.1 80"]],
      [MISSING, MISSING, "ENOTFOUND"],
    ];
    for (const [v4, v6, expected] of steps) {
      replies = { 4: v4, 6: v6 };
      assertEquals(await list(), expected);
    }
  });

  test("a slow family is waited for", async () => {
    using time = new FakeTime();
    let isSlow = true;
    await using server = await startNameServer((_, family) =>
      family === 6 && isSlow ? undefined : { ttl: 9 }
    );
    const listed = lister([server], { port: 80 })();
    while (server.received() < 2) await settle();
    await settle();
    isSlow = false;
    time.tick(30_000);
    assertEquals(await listed, ["127.0.0.1 80", "::1 80"]);
  });

  test("SRV records go by priority, without repeats or dead ends", async () => {
    const records = [
      srv(20, 1, "n1.test"),
      srv(10, 3, "N2.test"),
      srv(10, 2, "n2.test"),
      srv(30, 2, "n2.test"),
      srv(25, 4, "127.0.0.9"),
      srv(0, 5, "."),
      srv(0, 0, "n1.test"),
      srv(0, 6, "gone.test"),
    ];
    await using server = await startNameServer((name, _, { isSrv }) =>
      isSrv
        ? { answers: records.reverse() }
        : name === "gone.test"
        ? MISSING
        : { answers: [a(name, 9, Number(name[1]))] }
    );
    const list = lister([server], { family: 4 });
    const expected = [
      "127.0.0.2 2",
      "127.0.0.2 3",
      "127.0.0.1 1",
      "127.0.0.9 4",
    ];
    assertEquals([await list(), await list()], [expected, expected]);
  });

  test('a target of "." says that there is no service', async () => {
    await using server = await startNameServer(() => ({
      answers: [srv(0, 0, ".")],
    }));
    const endpoints = dnsEndpoints("db.test", {
      nameServers: [server.address],
    });
    await assertRejects(() => endpoints(), Error, "is not offered");
    assertEquals(server.asked, ["db.test"]);
  });

  test("targets are asked of the server that gave them, and outlast its failures", async () => {
    let targets = ["n1.test", "n2.test"];
    let failing = "";
    await using other = await startNameServer(() => MISSING);
    await using consul = await startNameServer((name, _, { isSrv }) =>
      isSrv
        ? { answers: targets.map((target) => srv(1, 80, target)) }
        : name === failing
        ? FAILS
        : { answers: [a(name, 9, Number(name[1]))] }
    );
    const list = lister([other, consul], { family: 4 });
    assertEquals(await list(), ["127.0.0.1 80", "127.0.0.2 80"]);
    assertEquals(other.asked, ["db.test"]);
    failing = "n2.test";
    targets = ["n2.test", "n3.test"];
    assertEquals(await list(), ["127.0.0.2 80", "127.0.0.3 80"]);
    // What has left the records is forgotten.
    failing = "n1.test";
    targets = ["n1.test", "n3.test"];
    assertEquals(await list(), ["127.0.0.3 80"]);
  });

  test("a truncated list is asked for over TCP", async () => {
    const answers = Array.from(
      { length: 100 },
      (_, i) => srv(1, 80, `${i}.n.test`),
    );
    await using server = await startNameServer((name, _, { isSrv, isTcp }) =>
      !isSrv
        ? { answers: [a(name, 9, parseInt(name))] }
        : isTcp
        ? { answers }
        : { flags: 0x8780, answers: answers.slice(0, 3) }
    );
    assertEquals((await lister([server], { family: 4 })()).length, 100);
  });

  test("an abort ends the queries, with its reason", async () => {
    await using server = await startNameServer((_, __, { isSrv }) =>
      isSrv
        ? { answers: [srv(1, 80, "127.0.0.1"), srv(1, 80, "n.test")] }
        : undefined
    );
    const controller = new AbortController();
    const listed = dnsEndpoints("db.test", {
      nameServers: [server.address],
      queryTimeoutMs: Infinity,
    })(controller);
    await until(() => server.asked.includes("n.test"));
    controller.abort();
    assertStrictEquals(
      await assertRejects(() => listed),
      controller.signal.reason,
    );
  });

  test("a bad name or option throws at once", () => {
    for (
      const name of ["", "db.test:80", "a..test", `${"a".repeat(64)}.test`]
    ) {
      assertThrows(() => dnsEndpoints(name), RangeError, "name must be");
    }
    assertThrows(() => dnsEndpoints("db", { port: 0 }), RangeError, "port");
    assertThrows(
      () => dnsEndpoints("db", { maxTtlMs: 1 } as object),
      TypeError,
      "unknown option",
    );
  });
}
