import { assertEquals, assertMatch } from "@std/assert";
import { freePort } from "../support/programs.ts";
import { startServer } from "../support/servers.ts";
import { until } from "../support/time.ts";
import { edgeTests, failure, times, WOKE_THE_DEAD } from "./rig.ts";
import { storm } from "./storm.ts";
import type { actions } from "./workers/balanced.ts";

const entry = new URL("workers/balanced.ts", import.meta.url);
const test = edgeTests<typeof actions>({ entry, mayLog: WOKE_THE_DEAD });
const inObject = edgeTests<typeof actions>({
  entry,
  durableObjects: { STAGE: "Stage" },
});

const startNamed = (name: string) =>
  startServer(async (peer) => {
    while (await peer.readLine() !== null) await peer.write(`${name}\n`);
  });

for (const kind of ["list", "function"] as const) {
  test(`with a ${kind}, it serves 160 requests while 40 are reset`, async (edge) => {
    await edge.call("choose", kind);
    await storm({
      doom: () => edge.doom("use", "never"),
      request: () => edge.call("use", 10),
      stats: () => edge.call("look"),
    });
    // Not by `leased`, which may still count a request that has died.
    const holders = times(4, () => edge.call("use", "end"));
    await until(async () => {
      const { holds } = await edge.call("look");
      return holds.filter((flag) => flag === "end").length === 4;
    }, "all four slots are held");
    await edge.call("raise", "end");
    assertEquals((await Promise.all(holders)).sort(), ["a", "a", "b", "b"]);
    await edge.call("close");
    assertEquals((await edge.call("look")).total, 0);
  });

  inObject(
    `with a ${kind}, a Durable Object's requests share sockets, past a dead server`,
    async (edge) => {
      await using a = startNamed("a");
      await using b = startNamed("b");
      const ports = [await freePort(), a.port, b.port];
      await edge.call("openSockets", ports, kind === "function");
      const names = new Set();
      await until(async () => {
        const replies = await Promise.all(times(5, () => edge.call("request")));
        for (const reply of replies) names.add(reply);
        return names.size === 2;
      });
      assertEquals(names, new Set("ab"));
    },
  );
}

for (
  const [where, run] of [["a Worker", test], [
    "a Durable Object",
    inObject,
  ]] as const
) {
  run(
    `in ${where}, requests that are shorter than a refresh follow the list`,
    async (edge) => {
      await edge.call("setUp", { refreshMs: 50 });
      await edge.call("warmup");
      await edge.call("setList", ["c"]);
      await until(async () => await edge.call("use") === "c");
      await until(
        async () => (await edge.call("use"),
          await edge.call("states") === "c up"),
      );
    },
  );
}

test("an ejection ends although the request that began it has", async (edge) => {
  await edge.call("setUp", {
    strategy: "failover",
    ejectAfter: 1,
    ejectMs: 300,
  });
  await edge.call("setDown", ["a"]);
  assertEquals(await edge.call("use"), "b");
  assertEquals(await edge.call("states"), "a ejected,b up");
  await edge.call("setDown", []);
  await until(async () => await edge.call("use", 20) === "a");
  assertEquals(await edge.call("states"), "a up,b up");
});

test("the first list is sought again when its request dies", async (edge) => {
  await edge.call("choose", "function");
  await edge.call("setList", []);
  const doomed = await edge.doom("use");
  await until(async () => (await edge.call("look")).lookups === 1);
  await edge.call("setList", ["c"]);
  const waits = Promise.all([edge.call("use"), edge.call("warmup")]);
  await doomed.reset();
  assertEquals((await waits)[0], "c");
});

test("a close aborts a lookup that another request began", async (edge) => {
  await edge.call("choose", "function");
  await edge.call("setList", []);
  const asker = edge.call("linger", "end");
  await until(async () => (await edge.call("look")).lookups === 1);
  await edge.call("close", 0);
  await until(async () => (await edge.call("look")).abortedLookups === 1);
  await edge.call("raise", "end");
  await asker;
});

test("requests get an error while all refuse, and then find where they moved", async (edge) => {
  await edge.call("choose", "function");
  await edge.call("setDown", ["a", "b"]);
  for (
    const error of await Promise.all(times(5, () => failure(edge.call("use"))))
  ) {
    assertMatch(error, /^ConnectError.*refused/);
  }
  await edge.call("setList", ["c"]);
  await until(async () => await edge.call("use").catch(String) === "c");
});

test("an endpoint drains although its holder has died", async (edge) => {
  await edge.call("setList", ["a"]);
  await edge.call("setUp", { refreshMs: 50 });
  const doomed = await edge.doom("use", "never");
  await until(async () => (await edge.call("look")).leased === 1);
  await edge.call("setList", ["b"]);
  await until(async () => await edge.call("states") === "b up,a draining");
  await doomed.reset();
  await until(
    async () => (await edge.call("use"), await edge.call("states") === "b up"),
  );
});

test("an HttpClient's retries wait for another endpoint, across requests", async (edge) => {
  const texts = await Promise.all(times(20, () => edge.call("get")));
  assertEquals(new Set(texts), new Set(["http://b.test/"]));
});
