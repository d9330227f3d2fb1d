import { assertEquals } from "@std/assert";
import * as deno from "../../../../transport/deno/mod.ts";
import { runDeno } from "../../../support/script.ts";
import { startNameServer } from "./name_server.ts";
import { namesSuite } from "./names_suite.ts";

namesSuite("Deno", deno);

Deno.test("without read permission, Deno goes without the system's files", async () => {
  await using server = await startNameServer(() => ({ ttl: 9 }));
  const entry = new URL("../../../../transport/deno/mod.ts", import.meta.url);
  const program = await Deno.makeTempFile({ suffix: ".js" });
  try {
    await Deno.writeTextFile(
      program,
      `import { dnsResolver } from "${entry}";
      for (const hostsFile of [true, import.meta.filename]) {
        const nameServers = ["${server.address}"];
        const resolve = dnsResolver({ nameServers, family: 4, hostsFile, resolvConf: true });
        console.log(await resolve("db").then(String, (error) => error.code));
      }`,
    );
    const { stdout, stderr } = await runDeno(
      "run",
      "--no-config",
      "--allow-net=127.0.0.1",
      program,
    );
    assertEquals(stdout, "127.0.0.1\nEFILE", stderr);
    assertEquals(server.asked, ["db"]);
  } finally {
    await Deno.remove(program);
  }
});
