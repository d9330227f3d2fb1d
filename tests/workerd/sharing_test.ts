import { assertEquals } from "@std/assert";
import { until } from "../support/time.ts";
import { type Edge, edgeTests, times, WOKE_THE_DEAD } from "./rig.ts";
import type { actions } from "./workers/sharing.ts";

const test = edgeTests<typeof actions>({
  entry: new URL("workers/sharing.ts", import.meta.url),
});

function reaches(
  edge: Edge<typeof actions>,
  name: "leases" | "pending" | "idle",
  count: number,
) {
  return until(
    async () => (await edge.call("look"))[name] === count,
    `${name} is ${count}`,
  );
}

const HOSTS = {
  "a Worker": {},
  "a Durable Object": { durableObjects: { OBJECT: "SharedObject" } },
};

for (const [host, options] of Object.entries(HOSTS)) {
  test(
    `requests to ${host} share connections, as the peer allows`,
    async (edge) => {
      await edge.call("setUp", {
        maxConnections: 1,
        maxLeasesPerConnection: 8,
      });
      const barring = edge.call("bar", "open", 3);
      await reaches(edge, "idle", 1);
      const uses = times(5, () => edge.call("use", "end"));
      await reaches(edge, "pending", 5);
      await Promise.all([edge.call("raise", "open"), barring]);
      const { leases, pending } = await edge.call("look");
      assertEquals([leases, pending], [3, 2]);
      await edge.call("raise", "end");
      assertEquals(await Promise.all(uses), [1, 1, 1, 1, 1]);
    },
    options,
  );
}

test("a request that dies drains its connection, and cuts nobody off", async (edge) => {
  await edge.call("setUp", { maxConnections: 1, maxLeasesPerConnection: 3 });
  const living = edge.call("use", "end");
  const doomed = await edge.doom("use", "never");
  await reaches(edge, "leases", 2);
  await edge.call("forget");
  await doomed.reset();
  await reaches(edge, "leases", 1);
  // The drain goes on, so a second connection stands in.
  assertEquals(await edge.call("use", 0), 2);
  assertEquals((await edge.call("look")).closeReasons, []);
  await edge.call("raise", "end");
  assertEquals(await living, 1);
  assertEquals((await edge.call("look")).closeReasons, ["abandoned"]);
});

test(
  "shared connections serve 80 requests while 20 are reset",
  async (edge) => {
    await edge.call("setUp", { maxConnections: 2, maxLeasesPerConnection: 4 });
    await Promise.all(times(20, async () => {
      const doomed = await edge.doom("use", "never");
      const uses = times(4, () => edge.call("use", 5));
      await edge.call("look");
      await Promise.all([doomed.reset(), ...uses]);
    }));
    const holders = times(8, () => edge.call("use", "end"));
    await until(async () => {
      const { leases, pending, leased } = await edge.call("look");
      return leases === 8 && leased === 2 && pending === 0;
    });
    await edge.call("raise", "end");
    await Promise.all(holders);
    await reaches(edge, "leases", 0);
  },
  { mayLog: WOKE_THE_DEAD },
);
