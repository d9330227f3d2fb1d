import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { AsyncLocalStorage } from "node:async_hooks";
import { advance, settle, until } from "../../../support/time.ts";
import { failure, ok, type Suite } from "./rig.ts";

export function poolOptionTests({ test, rig }: Suite): void {
  test("acquirePriority orders the queue, and a bad one is refused by name", async () => {
    const passedOn: string[] = [];
    await using r = await rig({
      onRequest: ({ init }) => void passedOn.push(...Object.keys(init)),
    }, (visit, i) => i > 0 && ok(visit, i));
    const held = r.fetch("/held");
    const first = await r.server.visit();
    const calls = [-1, undefined, 5, 1].map((acquirePriority) =>
      r.fetch(`/${acquirePriority}`, { acquirePriority })
    );
    await settle();
    first.reply(200);
    await Promise.all([held, ...calls]);
    assertEquals(
      r.server.visits.map(({ path }) => path),
      ["/held", "/5", "/1", "/undefined", "/-1"],
    );
    assertEquals(passedOn, []);
    for (const bad of [1.5, NaN, Infinity, "high", null]) {
      await assertRejects(
        () => r.fetch("/", { acquirePriority: bad as number }),
        Error,
        "acquirePriority must be a whole number",
      );
    }
  });

  test("an adaptive queue that has stood serves the newest request first", async () => {
    await using r = await rig(
      { queueOrder: "adaptive" },
      (visit, i) => i > 0 && ok(visit, i),
    );
    using time = new FakeTime();
    const calls = [r.fetch("/held")];
    const first = await r.server.visit();
    calls.push(r.fetch("/old"));
    await advance(time, 150);
    calls.push(r.fetch("/new"));
    await settle();
    first.reply(200);
    await r.server.visit(1);
    assertEquals(r.server.visits[1].path, "/new");
    // Node's fetch sends on a used socket only after a timer.
    await until(() => (time.tick(1), r.http.stats().acquired === 3));
    await Promise.all(calls);
  });

  test("maxConnecting bounds the slots that are being opened", async () => {
    let [live, peak] = [0, 0];
    await using r = await rig({
      maxConnections: 6,
      maxConnecting: 2,
      async setup() {
        peak = Math.max(peak, ++live);
        await until(() => peak >= 2);
        await settle();
        live--;
      },
    });
    const calls = Array.from({ length: 6 }, () => r.fetch("/"));
    await r.server.visit(5);
    for (const visit of r.server.visits) visit.reply(200);
    await Promise.all(calls);
    assertEquals(peak, 2);
  });

  test("prepare runs in each caller's context, and its failure sends nothing", async () => {
    const caller = new AsyncLocalStorage<string>();
    const seen: unknown[] = [];
    const refusal = new Error("no such tenant");
    await using r = await rig({
      prepare() {
        seen.push(caller.getStore());
        if (caller.getStore() === "B") throw refusal;
      },
    }, ok);
    const [, error] = await Promise.all(
      ["A", "B", "C"].map((name) =>
        failure(caller.run(name, () => r.fetch(`/${name}`)))
      ),
    );
    assertStrictEquals(error, refusal);
    assertEquals(seen, ["A", "B", "C"]);
    assertEquals(r.server.visits.map(({ path }) => path), ["/A", "/C"]);
  });

  test("minIdle slots outlast idleTimeoutMs", async () => {
    await using r = await rig({
      maxConnections: 3,
      minIdle: 2,
      idleTimeoutMs: 100,
    }, ok);
    using time = new FakeTime();
    await r.http.warmup(undefined, 3);
    await advance(time, 1000, 10);
    await until(() => r.http.stats().closing === 0);
    const { idle, created, closed } = r.http.stats();
    assertEquals([idle, created, closed], [2, 3, 1]);
  });
}
