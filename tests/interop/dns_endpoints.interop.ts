import { assert, assertEquals, assertRejects } from "@std/assert";
import { lines, Pool } from "../../mod.ts";
import { dnsEndpoints, tcp } from "../../transport/deno/mod.ts";
import { startDnsmasq } from "../support/dnsmasq.ts";
import { echo, startServer } from "../support/servers.ts";

Deno.test("endpoints follow a list that changes in dnsmasq", async () => {
  const file = await Deno.makeTempFile();
  try {
    await Deno.chmod(file, 0o644);
    await using dnsmasq = await startDnsmasq([
      `--addn-hosts=${file}`,
      "--srv-host=_db._tcp.test,db.test,5432",
    ]);
    const nameServers = [dnsmasq.address];
    const byAddress = dnsEndpoints("db.test", { nameServers, port: 5432 });
    const bySrv = dnsEndpoints("_db._tcp.test", { nameServers });
    await assertRejects(() => byAddress(), Error, "it has no address");
    for (
      const hosts of [["127.0.0.1", "127.0.0.2"], [
        "127.0.0.2",
        "127.0.0.3",
        "::1",
      ], ["127.0.0.3"]]
    ) {
      await Deno.writeTextFile(
        file,
        hosts.map((host) => `${host} db.test\n`).join(""),
      );
      dnsmasq.kill("SIGHUP");
      const expected = hosts.map((hostname) => ({ hostname, port: 5432 }));
      const deadline = performance.now() + 20_000;
      while (
        JSON.stringify(await byAddress().catch(String)) !==
          JSON.stringify(expected)
      ) {
        assert(performance.now() < deadline, `Never listed ${hosts}`);
      }
      // dnsmasq rotates its answers.
      for (const list of [byAddress, bySrv, bySrv]) {
        assertEquals(await list(), expected);
      }
    }
  } finally {
    await Deno.remove(file);
  }
});

Deno.test("dnsmasq's long SRV answer is read whole, and leads to the server", async () => {
  await using server = startServer(echo);
  const standbys = Array.from({ length: 150 }, (_, i) => [
    `--srv-host=_db._tcp.test,standby-${i}.test,5432,20`,
    `--host-record=standby-${i}.test,127.0.1.${i}`,
  ]);
  await using dnsmasq = await startDnsmasq([
    ...standbys.flat(),
    `--srv-host=_db._tcp.test,primary.test,${server.port},10`,
    "--host-record=primary.test,127.0.0.1",
    "--srv-host=_none._tcp.test",
  ]);
  const options = { nameServers: [dnsmasq.address] };
  const list = await dnsEndpoints("_db._tcp.test", options)();
  assertEquals(list.length, 151);
  assertEquals(list[0], { hostname: "127.0.0.1", port: server.port });
  await using pool = new Pool(tcp({ ...list[0], codec: lines() }));
  assertEquals(await pool.use((channel) => channel.request("hi")), "hi");
  await assertRejects(
    () => dnsEndpoints("_none._tcp.test", options)(),
    Error,
    "is not offered",
  );
});
