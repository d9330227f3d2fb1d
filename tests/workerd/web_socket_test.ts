import { assert, assertEquals, assertMatch } from "@std/assert";
import { until } from "../support/time.ts";
import { startWsServer } from "../transport/web_socket/server.ts";
import { edgeTests, failure } from "./rig.ts";
import type { actions } from "./workers/web_socket.ts";

const test = edgeTests<typeof actions>({
  entry: new URL("workers/web_socket.ts", import.meta.url),
});

test("a Worker's WebSocket carries messages, and says how it ended", async (edge) => {
  await using server = await startWsServer();
  assertEquals(await edge.call("echo", server.url), ["é", [0, 255], 1]);
  await until(() => server.closeCodes.length > 0);
  assertEquals(server.closeCodes, [1000]);

  const refusal = await edge.call("ask", `${server.url}/refuse?SECRET`);
  assertMatch(refusal, /^ConnectError/);
  assert(!refusal.includes("SECRET"));

  await using rude = await startWsServer((peer) =>
    peer.on("message", () => peer.close(4000, "bye"))
  );
  assertMatch(await edge.call("ask", rude.url), /close code 4000, "bye"/);
});

test("a WebSocket of another request says so", async (edge) => {
  await using server = await startWsServer();
  assertEquals(await edge.call("useKept", server.url), "a");
  assertMatch(
    await failure(edge.call("useKept", server.url)),
    /^ConnectionClosedError: .*belongs to the request that opened it/,
  );
});
