import { assertEquals } from "@std/assert";
import { startDnsmasq } from "../support/dnsmasq.ts";
import { runDeno } from "../support/script.ts";

Deno.test("examples/dns.ts gets each name's own answer from dnsmasq", async () => {
  const hosts = Array.from({ length: 50 }, (_, i) => [
    `host${i}.test`,
    `192.0.2.${i + 1}`,
  ]);
  await using dnsmasq = await startDnsmasq([
    "--host-record=pair.test,192.0.2.101",
    "--host-record=pair.test,192.0.2.102",
    "--cname=alias.test,host0.test",
    ...hosts.map((host) => `--host-record=${host}`),
  ]);
  const answers = [
    ...hosts,
    ["pair.test", "192.0.2.101, 192.0.2.102"],
    ["alias.test", "192.0.2.1"],
    ["absent.test", "no address"],
  ];
  const result = await runDeno(
    "run",
    "--no-config",
    "--allow-net=127.0.0.1",
    "examples/dns.ts",
    `${dnsmasq.port}`,
    ...answers.map(([name]) => name),
  );
  const stdout = answers.map((answer) => answer.join(": ")).join("\n");
  assertEquals(result, { code: 0, stdout, stderr: "" });
});
