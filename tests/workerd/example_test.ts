import { assert, assertEquals, assertMatch } from "@std/assert";
import { startLocally } from "../../examples/durable_object/local.ts";
import { runDeno } from "../support/script.ts";
import { onBothBuilds, times } from "./rig.ts";

Deno.test("the example's requests share three sockets for each shard", () =>
  onBothBuilds(async (build) => {
    await using local = await startLocally(build);
    const keys = ["a", "b", "c", "d"];
    // The second wave finds the sockets of requests that have ended.
    for (const before of [0, 50]) {
      await Promise.all(keys.map(async (key) => {
        const counts = await Promise.all(
          times(50, async () => Number(await (await local.hit(key)).text())),
        );
        counts.sort((a, b) => a - b);
        assertEquals(counts, times(50, (index) => before + index + 1));
      }));
    }
    const refused = await local.hit("a%20b");
    assertEquals([refused.status, await refused.text()], [400, "Bad key"]);

    const carrying = (...keys: string[]) =>
      local.sockets.filter((seen) => keys.some((key) => seen.has(key))).length;
    const shards = [carrying("a", "c"), carrying("b", "d")];
    assert(shards.every((count) => count >= 1 && count <= 3), `${shards}`);
    assertEquals(local.sockets.length, shards[0] + shards[1]);
    assertEquals(await local.stop(), "");
  }));

Deno.test("the example runs as its manual says", async () => {
  const script = "examples/durable_object/run.ts";
  const { code, stdout, stderr } = await runDeno(
    "run",
    "-A",
    "--no-config",
    script,
  );
  assertEquals(code, 0, stderr);
  assertMatch(stdout, /^200 requests shared [2-6] sockets/);
});
