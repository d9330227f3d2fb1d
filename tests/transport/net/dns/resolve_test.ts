import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { FakeTime } from "@std/testing/time";
import type { ChannelEvent, Resolve } from "../../../../mod.ts";
import { freePort } from "../../../support/programs.ts";
import { startServer } from "../../../support/servers.ts";
import { advance, settle } from "../../../support/time.ts";
import { connect, failureOf, greeting, poolOf } from "../rig.ts";

const hostname = "db.test";
const [A, B, C] = ["127.0.0.1", "127.0.0.2", "127.0.0.3"] as const;
const fixed = (...addresses: string[]): Resolve => () =>
  Promise.resolve(addresses);
const greeter = () => startServer((peer) => peer.write("hello\n"));

/** A listener whose queue is full, so that the system ignores further connects. */
async function silence(hostname: string, port: number): Promise<Disposable> {
  const listener = Deno.listen({ hostname, port, tcpBacklog: 1 });
  const queued = [
    await Deno.connect({ hostname, port }),
    await Deno.connect({ hostname, port }),
  ];
  return {
    [Symbol.dispose]: () => [...queued, listener].forEach((it) => it.close()),
  };
}

Deno.test("connects rotate, even if the answers rotate too", async () => {
  await using server = startServer();
  const { port } = server;
  using _other = Deno.listen({ hostname: B, port });
  const answer: string[] = [B, A];
  const resolve = () => Promise.resolve([...answer.reverse()]);
  using _time = new FakeTime();
  await using pool = poolOf({ hostname, port, resolve });
  for (const expected of [A, B, A, B]) {
    const address = await pool.use((channel) => channel.remoteAddress);
    assertEquals(address, { hostname: expected, port });
  }
});

Deno.test("a connect moves on from addresses that refuse, and tells of it", async () => {
  await using server = greeter();
  const { port } = server;
  const events: ChannelEvent[] = [];
  using _time = new FakeTime();
  const onEvent = (event: ChannelEvent) => events.push(event);
  await greeting({ hostname, port, resolve: fixed(B, C, A), onEvent });
  const common = { connectionId: events[0].connectionId, durationMs: 0 };
  assertEquals(events.slice(0, 2), [
    { type: "resolve", hostname, addresses: [B, C, A], ...common },
    { type: "connect", address: { hostname: A, port }, ...common },
  ]);
});

Deno.test("a connect moves on from a silent address", async () => {
  await using server = greeter();
  const { port } = server;
  using _silent = await silence(B, port);
  using time = new FakeTime();
  const line = greeting({ hostname, port, resolve: fixed(B, A) });
  await advance(time, 250);
  assertEquals(await line, "hello");
});

Deno.test("an abort ends the wait for a resolver, and for silent addresses", async () => {
  const port = freePort();
  using _silent = await silence(A, port);
  for (const resolve of [() => new Promise<never>(() => {}), fixed(A)]) {
    const controller = new AbortController();
    const connecting = connect({ hostname, port, resolve }, controller.signal);
    await settle();
    controller.abort();
    const error = await assertRejects(() => connecting);
    assertStrictEquals(error, controller.signal.reason);
  }
});

Deno.test("when every address fails the error names each, of at most 16", async () => {
  const many = Array.from({ length: 20 }, (_, i) => `127.0.0.${i + 1}`);
  const options = { hostname, port: freePort() };
  const error = await failureOf({ ...options, resolve: fixed(...many) });
  assertInstanceOf(error, AggregateError);
  assertEquals(error.errors.length, 16);
  assert(error.message.includes(`${B}: `));
  assertInstanceOf(
    await failureOf({ ...options, resolve: fixed(A) }),
    Deno.errors.ConnectionRefused,
  );
});

Deno.test("an IP address is not resolved", async () => {
  await using server = greeter();
  const resolve = () => Promise.reject(new Error("resolved"));
  assertEquals(await greeting({ port: server.port, resolve }), "hello");
});

Deno.test("a resolver's bad answer is a clear error", async () => {
  const port = freePort();
  const answers: [unknown, RegExp][] = [
    [[], /gave no address/],
    [["localhost"], /must give IP addresses, not "localhost"/],
    [A, /must give an array/],
  ];
  for (const [answer, pattern] of answers) {
    const resolve = () => Promise.resolve(answer as string[]);
    assertMatch(
      (await failureOf({ hostname, port, resolve })).message,
      pattern,
    );
  }
});
