import { assert, assertEquals, assertRejects } from "@std/assert";
import { BalancedPool, ConnectionClosedError, lines } from "../../../mod.ts";
import { tcp } from "../../../transport/deno/mod.ts";
import { startServer } from "../../support/servers.ts";

Deno.test("a throw on a shared connection counts only if that has died", async () => {
  await using server = startServer(async (peer) => {
    while (await peer.readLine() === "ping") await peer.write("pong\n");
    peer.close();
  });
  await using pool = new BalancedPool(
    (port: number) => tcp({ port, codec: lines() }),
    { endpoints: [server.port], maxLeasesPerConnection: 4, ejectAfter: 2 },
  );
  for (let i = 0; i < 3; i++) {
    await assertRejects(
      () =>
        pool.use(async (channel) => {
          throw new Error(await channel.request("ping"));
        }),
      Error,
      "pong",
    );
  }
  for (let i = 0; i < 2; i++) {
    assertEquals(pool.endpoints()[0].state, "up");
    await assertRejects(
      () => pool.use((channel) => channel.request("die")),
      ConnectionClosedError,
    );
  }
  assertEquals(pool.endpoints()[0].state, "ejected");
});

Deno.test("throws on a shared connection attract no callers", async () => {
  await using pool = new BalancedPool(
    (key: string) => ({ connect: () => ({ key }), close() {} }),
    { endpoints: ["a", "b", "bad"], maxLeasesPerConnection: 4 },
  );
  const held = [];
  while (held.length < 8) {
    const lease = await pool.acquire();
    if (lease.endpoint === "bad") lease.release();
    else held.push(lease);
  }
  let thrown = 0;
  for (let i = 0; i < 300; i++) {
    await pool.use(({ key }) => {
      if (key === "bad") throw new Error("still loading");
    }).catch(() => thrown++);
  }
  for (const lease of held) lease.release();
  assertEquals(pool.endpoints()[2].state, "up");
  assert(thrown < 80, `${thrown}`);
});
