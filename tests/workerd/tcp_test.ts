import { assertEquals, assertMatch } from "@std/assert";
import { freePort } from "../support/programs.ts";
import {
  echo,
  type Peer,
  startResettingServer,
  startServer,
} from "../support/servers.ts";
import { until } from "../support/time.ts";
import { edgeTests, failure, times } from "./rig.ts";
import type { actions } from "./workers/tcp.ts";

const entry = new URL("workers/tcp.ts", import.meta.url);
const inRequest = edgeTests<typeof actions>({ entry });
const inObject = edgeTests<typeof actions>({
  entry,
  durableObjects: { STAGE: "Stage" },
});

const test: typeof inRequest = (name, body) => {
  inRequest(`in one request, ${name}`, body);
  inObject(`in a Durable Object, ${name}`, body);
};

function startEcho() {
  const peers: Peer[] = [];
  const server = startServer((peer) => (peers.push(peer), echo(peer)));
  return Object.assign(server, { peers });
}

test("many callers on few sockets each get their own reply", async (edge) => {
  await using server = startEcho();
  assertEquals(await edge.call("share", server.port), times(100, String));
  assertEquals(server.peers.length, 4);
  assertEquals(await edge.call("pipeline", server.port), ["a", "b", "c"]);
});

test("a FIN or input evicts an idle channel", async (edge) => {
  const spoilers = [(p: Peer) => p.closeWrite(), (p: Peer) => p.write("x\n")];
  for (const spoil of spoilers) {
    await using server = startServer();
    const reasons = edge.call("evict", server.port);
    await until(() => edge.call("isIdle"));
    const peer = await server.peer();
    await spoil(peer);
    assertEquals(await reasons, ["evicted"]);
    assertEquals(await peer.read(), null);
  }
});

test("an RST evicts an idle channel, and fails a receive", async (edge) => {
  await using first = await startResettingServer();
  const reasons = edge.call("evict", first.port);
  await until(() => edge.call("isIdle"));
  await first.reset();
  assertEquals(await reasons, ["evicted"]);

  await using second = await startResettingServer();
  const error = edge.call("receiveOnce", second.port);
  await edge.call("wait", "connected");
  await second.reset();
  assertMatch(await error, /^ConnectionClosedError: .*connection failed/);
});

test("a dirty channel is not reused", async (edge) => {
  await using server = startServer(async (peer) => {
    for (let line; (line = await peer.readLine());) {
      if (line === "twice") await peer.write("one\ntwo\n");
      if (line === "mine") await peer.write("yours\n");
    }
  });
  const { errors, reply, created } = await edge.call("soil", server.port);
  assertMatch(errors.join(), /^ChannelTimeoutError.*,TimeoutError/);
  assertEquals([reply, created], ["yours", 4]);
});

test("large messages go both ways at once", async (edge) => {
  await using server = startEcho();
  assertEquals(await edge.call("large", server.port), [true, true, true]);
});

test("a refused connect rejects, and frees its slot", async (edge) => {
  const [error, total] = await edge.call("refused", freePort());
  assertMatch(error, /^ConnectError/);
  assertEquals(total, 0);
});

test("iteration ends at a FIN, and throws at one in a frame", async (edge) => {
  const endings = { "": /^no error/, half: /in the middle of a frame/ };
  for (const [rest, expected] of Object.entries(endings)) {
    await using server = startServer(async (peer) => {
      await peer.readLine();
      await peer.write(`a\nb\n${rest}`);
      peer.close();
    });
    const { heard, error } = await edge.call("listen", server.port);
    assertEquals(heard, ["a", "b"]);
    assertMatch(error, expected);
  }
});

test("close fails calls, and loses no send", async (edge) => {
  await using server = startServer();
  const errors = edge.call("close", server.port);
  const peer = await server.peer();
  assertEquals(await peer.readLines(), ["a", "b", "c"]);
  peer.close();
  for (const error of await errors) {
    assertMatch(error, /^ConnectionClosedError/);
  }
});

test("close ends, though the peer does not read", async (edge) => {
  await using server = startServer();
  const { error, closeErrors } = await edge.call("closeBlocked", server.port);
  assertMatch(error, /^ConnectionClosedError/);
  assertEquals(closeErrors, 0);
});

test("an idle time-out closes the socket", async (edge) => {
  await using server = startServer(async (peer) => {
    await echo(peer);
    await edge.call("raise", "closed");
  });
  await edge.call("expire", server.port);
});

inObject("a Durable Object's requests share its sockets", async (edge) => {
  await using server = startEcho();
  await edge.call("keep", server.port);
  assertEquals(await edge.call("useKept", "request"), "second");
  const replies = times(50, () => edge.call("useKept", "request"));
  assertEquals(await Promise.all(replies), times(50, () => "second"));
  assertEquals(server.peers.length, 1);
});

const MISUSE =
  /^ConnectionClosedError: Cannot \w+: a socket belongs to the request that opened it.*Durable Object, not at module scope$/;
const CALLS = ["request", "send", "receive", "iterate"] as const;

inRequest("a socket of a request that has ended says so", async (edge) => {
  await using server = startEcho();
  await edge.call("keep", server.port);
  for (const call of CALLS) {
    await edge.call("useKept", "request");
    assertMatch(await failure(edge.call("useKept", call)), MISUSE);
  }
  await edge.call("useKept", "request");
  await edge.call("closeKept");
  assertEquals((await edge.call("stats")).total, 0);
});

inRequest(
  "a socket of a live request says so, and is unharmed",
  async (edge) => {
    await using server = startEcho();
    await edge.call("keep", server.port);
    for (const call of CALLS) {
      const owner = edge.call("own", call);
      await until(() => edge.call("isIdle"));
      assertMatch(await failure(edge.call("useKept", call)), MISUSE);
      await edge.call("raise", call);
      assertEquals(await owner, "again");
    }
  },
);

inRequest(
  "many requests at a module's pool fail clearly, or work",
  async (edge) => {
    await using server = startEcho();
    await edge.call("keep", server.port);
    const calls = times(30, () => failure(edge.call("useKept", "request")));
    for (const outcome of await Promise.all(calls)) {
      if (outcome !== 'no error, but "second"') assertMatch(outcome, MISUSE);
    }
  },
);

inRequest("a connect at the top level says what is wrong", async (edge) => {
  assertMatch(await edge.call("atTopLevel"), /^PoolError: .*module scope/);
});
