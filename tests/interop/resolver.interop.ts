import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { dnsResolver } from "../../transport/deno/mod.ts";
import { startDnsmasq } from "../support/dnsmasq.ts";
import { runDeno } from "../support/script.ts";
import { echo, startServer } from "../support/servers.ts";

const RECORDS = [
  "--local-ttl=60",
  "--host-record=db.test,127.0.0.1,::1",
  "--host-record=db.test,127.0.0.2",
  "--cname=alias.test,db.test",
];

Deno.test("the example finds the one live address among dnsmasq's", async () => {
  await using dnsmasq = await startDnsmasq(RECORDS);
  await using server = startServer(echo);
  const run = (name: string) =>
    runDeno(
      ...["run", "--no-config", "--allow-net"],
      ...["examples/resolver.ts"],
      ...[dnsmasq.address, name, `${server.port}`],
    );
  for (const name of ["db.test", "alias.test"]) {
    const { code, stdout, stderr } = await run(name);
    assertEquals(code, 0, stderr);
    // A busy machine may be too late with the IPv6 address.
    assertMatch(stdout, /resolve \S+ to 127\.0\.0\.\d, 127\.0\.0\.\d(, ::1)? /);
    assertEquals(stdout.match(/ connect 127\.0\.0\.1 /g)?.length, 2);
  }
  assertMatch((await run("absent.test")).stderr, /it has no address/);
});

Deno.test("dnsmasq's aliases, long answers and failures are read", async () => {
  const many = Array.from({ length: 120 }, (_, i) => `127.0.1.${i}`);
  await using dnsmasq = await startDnsmasq([
    "--local-ttl=60",
    "--host-record=my_db.test,127.0.0.1,::1",
    "--cname=brief.test,my_db.test,1",
    "--txt-record=text.test,hello",
    ...many.map((address) => `--host-record=many.test,${address}`),
  ]);
  const resolver = dnsResolver({ nameServers: [dnsmasq.address] });
  const resolve = (name: string) =>
    resolver(name, { signal: new AbortController().signal });
  using time = new FakeTime();
  assertEquals(await resolve("my_db.test"), ["127.0.0.1", "::1"]);
  assertEquals(await resolve("brief.test"), ["127.0.0.1", "::1"]);
  assertEquals([...await resolve("many.test")].sort(), many.sort());
  await assertRejects(() => resolve("absent.test"), Error, "NXDOMAIN");
  await assertRejects(() => resolve("text.test"), Error, "NODATA");
  await assertRejects(() => resolve("db.example"), Error, "REFUSED");

  await dnsmasq.stop();
  time.tick(1_000);
  assertEquals(await resolve("my_db.test"), ["127.0.0.1", "::1"]);
  // The alias has expired, so it is asked for, and nobody answers.
  const failing = assertRejects(() => resolve("brief.test"));
  time.tick(5_000);
  await failing;
});

Deno.test("on Deno, permission to reach the name server is enough", async () => {
  await using dnsmasq = await startDnsmasq(RECORDS);
  await using server = startServer(echo);
  const { code, stderr } = await runDeno(
    ...[
      "run",
      "--no-config",
      `--allow-net=${dnsmasq.address},127.0.0.1:${server.port}`,
    ],
    ...["examples/resolver.ts", dnsmasq.address, "db.test", `${server.port}`],
  );
  assertEquals(code, 0, stderr);
});

Deno.test("short names are found in dnsmasq, with a pod's search domains", async () => {
  await using dnsmasq = await startDnsmasq([
    "--host-record=db.shop.svc.cluster.test,127.0.0.2",
    "--host-record=db.bank.svc.cluster.test,127.0.0.3",
    "--host-record=www.test,127.0.0.4",
  ]);
  const resolve = dnsResolver({
    nameServers: [dnsmasq.address],
    // dnsmasq refuses the last.
    searchDomains: ["shop.svc.cluster.test", "svc.cluster.test", "example"],
    ndots: 5,
  });
  const context = { signal: new AbortController().signal };
  assertEquals(await resolve("db", context), ["127.0.0.2"]);
  assertEquals(await resolve("db.bank", context), ["127.0.0.3"]);
  assertEquals(await resolve("www.test", context), ["127.0.0.4"]);
});
