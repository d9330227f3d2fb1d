import { assertEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import {
  BalancedPool,
  type BalancedPoolEvent,
  type BalancedPoolOptions,
} from "../../../mod.ts";
import {
  type FakeConnection,
  FakeTransport,
} from "../../support/fake_transport.ts";
import { track } from "../../support/pool_rig.ts";
import { seededRandom } from "../../support/random.ts";
import { advance, settle } from "../../support/time.ts";

export const refused = new Error("connection refused");

/** A balanced pool over a, b and c, under fake time and seeded chance. */
export function rig(
  options: Partial<BalancedPoolOptions<string, FakeConnection>> = {},
) {
  const transports = new Map<string, FakeTransport>();
  const server = (key: string) =>
    transports.get(key) ?? transports.set(key, new FakeTransport()).get(key)!;
  const events: BalancedPoolEvent<string>[] = [];
  const pool = new BalancedPool(server, {
    endpoints: ["a", "b", "c"],
    onEvent: (event) => void events.push(event),
    ...options,
  });
  const time = new FakeTime();
  const { random } = Math;
  Math.random = seededRandom(1);
  return {
    pool,
    server,
    events,
    advance: (ms: number, steps?: number) => advance(time, ms, steps),
    states: () => pool.endpoints().map(({ key, state }) => `${key} ${state}`),
    /** What has been said of endpoints, but for the first arrivals. */
    changes: () =>
      events.filter(({ type }) => /^(eject|return|depart)$/.test(type))
        .map(({ type, endpoint }) => `${type} ${endpoint}`),
    /** Where `count` calls go, one after the other. Those to `failing` discard. */
    async calls(count: number, failing = "") {
      let path = "";
      while (count-- > 0) {
        using lease = await pool.acquire();
        path += lease.endpoint;
        if (failing.includes(lease.endpoint)) lease.discard();
      }
      return path;
    },
    async [Symbol.asyncDispose]() {
      using _ = time;
      Math.random = random;
      const closing = track(pool.close({ graceMs: 0 }));
      const all = [...transports.values()];
      for (const held of all.flatMap((each) => each.heldConnects)) {
        held.succeed();
      }
      await settle();
      assertEquals(closing.state, "resolved");
      assertEquals(time.next(), false, "A timer is left");
      assertEquals(all.filter(({ live }) => live > 0), []);
      const { created, closed, total } = pool.stats();
      assertEquals([created, total], [closed, 0]);
    },
  };
}

export const count = (path: string, key: string) => path.split(key).length - 1;
