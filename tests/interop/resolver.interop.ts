import { assertEquals, assertMatch } from "@std/assert";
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
      ...["--allow-sys=networkInterfaces", "examples/resolver.ts"],
      ...[dnsmasq.address, name, `${server.port}`],
    );
  for (const name of ["db.test", "alias.test"]) {
    const { code, stdout, stderr } = await run(name);
    assertEquals(code, 0, stderr);
    assertMatch(stdout, /resolve \S+ to 127\.0\.0\.\d, 127\.0\.0\.\d, ::1 /);
    assertEquals(stdout.match(/ connect 127\.0\.0\.1 /g)?.length, 2);
  }
  assertMatch((await run("absent.test")).stderr, /it has no address/);
});
