import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Pool, PoolMap } from "../../mod.ts";
import { FakeTransport } from "../support/fake_transport.ts";
import { rig } from "../support/pool_rig.ts";

const create = (options: unknown) =>
  new Pool(new FakeTransport(), options as never);

Deno.test("a bad option is named, with its value", () => {
  const cases = [
    ["maxConnections", 0, RangeError, "0"],
    ["maxConnections", 1.5, RangeError, "1.5"],
    ["maxConnections", "8", TypeError, '"8"'],
    ["minIdle", Infinity, RangeError, "Infinity"],
    ["maxPending", -1, RangeError, "-1"],
    ["acquireTimeoutMs", NaN, RangeError, "NaN"],
    ["idleTimeoutMs", 0, RangeError, "0"],
    ["maxUses", null, TypeError, "null"],
    ["timeoutAction", "NEW", RangeError, '"NEW"'],
    ["leaseOrder", true, TypeError, "true"],
    ["queueOrder", "lifo", RangeError, '"lifo"'],
    ["maxConnecting", 0, RangeError, "0"],
    ["retryConnect", 3, TypeError, "3"],
    ["retryConnect", async () => {}, TypeError, "an async function"],
    ["prepare", "SET ROLE", TypeError, '"SET ROLE"'],
    ["healthCheck", {}, TypeError, "an object"],
    ["name", 1n, TypeError, "1n"],
  ] as const;
  for (const [name, value, type, shown] of cases) {
    const { message } = assertThrows(
      () => create({ [name]: value }),
      type,
      name,
    );
    assert(message.endsWith(`, not ${shown}`), message);
  }
  assertThrows(
    () => create({ minIdle: 17 }),
    RangeError,
    "maxConnections (16)",
  );
  assertThrows(
    () => create({ minIdle: 2, maxIdle: 1 }),
    RangeError,
    "maxIdle (1)",
  );
  assertThrows(() => create(8), TypeError, "options must be an object");
});

Deno.test("an unknown option suggests a known one, and shows no text", () => {
  const guesses = {
    max: "maxConnections",
    min: "minIdle",
    timeoutMs: "acquireTimeoutMs",
    idleTimeoutMillis: "idleTimeoutMs",
    healthcheck: "healthCheck",
  };
  for (const [name, guess] of Object.entries(guesses)) {
    assertThrows(
      () => create({ [name]: 8 }),
      TypeError,
      `"${name}" (set to 8); did you mean "${guess}"?`,
    );
  }
  const { message } = assertThrows(
    () => create({ password: "hunter2" }),
    TypeError,
    "password",
  );
  assert(!message.includes("hunter2"));
});

Deno.test("a bad transport is refused", () => {
  const connect = () => {};
  for (
    const transport of [undefined, connect, { connect }, {
      connect,
      close: connect,
      isReusable: true,
    }]
  ) {
    assertThrows(() => new Pool(transport as never), TypeError, "transport");
  }
  assertThrows(
    () => new PoolMap(new FakeTransport() as never),
    TypeError,
    "transportFor",
  );
  assertThrows(
    () => new PoolMap(() => new FakeTransport(), { maxTotalConnections: 0 }),
    RangeError,
    "maxTotalConnections",
  );
});

Deno.test("bad arguments fail the call, and change nothing", async () => {
  await using r = rig();
  const { pool } = r;
  await assertRejects(
    () => pool.acquire({ timeoutMs: -1 }),
    RangeError,
    "timeoutMs",
  );
  await assertRejects(
    () => pool.acquire({ timeout: 1 } as never),
    TypeError,
    '"timeoutMs"?',
  );
  await assertRejects(
    () => pool.acquire({ signal: new AbortController() } as never),
    TypeError,
    "AbortSignal",
  );
  await assertRejects(
    () => pool.acquire(AbortSignal.abort() as never),
    TypeError,
    "{ signal }",
  );
  await assertRejects(() => pool.use("x" as never), TypeError, "fn");
  await assertRejects(
    () => pool.use(() => {}, { discardOnError: 1 } as never),
    TypeError,
    "discardOnError",
  );
  await assertRejects(() => pool.warmup(-1), RangeError, "count");
  await assertRejects(
    () => pool.close({ graceMs: NaN }),
    RangeError,
    "graceMs",
  );
  assertThrows(() => pool.resize(0), RangeError, "maxConnections");
  assertEquals(await pool.use(({ id }) => id), 1);
});

Deno.test("a constructor starts no timer, makes no AbortController and does no I/O", () => {
  const transport = new FakeTransport();
  const { setTimeout, setInterval, AbortController } = globalThis;
  const saved = { setTimeout, setInterval, AbortController };
  for (const name in saved) Object.assign(globalThis, { [name]: undefined });
  try {
    new Pool(transport, { minIdle: 1, maxConnections: undefined });
    new PoolMap(() => transport, { minIdle: 1, maxTotalConnections: 1 });
  } finally {
    Object.assign(globalThis, saved);
  }
  assertEquals(transport.connections, []);
});

Deno.test("options may be a class's methods and getters", async () => {
  class Options {
    #calls = 0;
    get name() {
      return `${this.#calls} calls`;
    }
    setup() {
      this.#calls++;
    }
  }
  const options = new Options();
  const transport = new FakeTransport();
  await using pool = new Pool(transport, options);
  await using shared = new PoolMap(() => transport, options);
  await using own = new PoolMap(() => transport, { optionsFor: () => options });
  await Promise.all(
    [pool, shared.get(1), own.get(1)].map((each) => each.warmup()),
  );
  assertEquals(options.name, "3 calls");
});
