import { assertEquals, assertRejects } from "@std/assert";
import { until } from "../../../support/time.ts";
import { codec, type Test } from "./rig.ts";

export function serving(test: Test): void {
  test("a server is on loopback, and refuses what is bad", async (rig) => {
    const { address, port } = await rig.serveUdp({ port: 0 }, () => {});
    assertEquals(address, { hostname: "127.0.0.1", port });
    await assertRejects(() => rig.serveUdp({ port }, () => {}), Error);
    await assertRejects(() => rig.serveUdp({ port: -1 }, () => {}), RangeError);
    await assertRejects(() => rig.serveUdp({ port: 0 }, 1 as never), TypeError);
  });

  test("a server survives bad input, throws and bad replies", async (rig) => {
    const errors: string[] = [];
    const server = await rig.serveUdp({
      port: 0,
      codec,
      maxHandlers: 1,
      onError(error) {
        errors.push((error as Error).name);
        throw error;
      },
    }, (line) => {
      if (line === "throw") throw new SyntaxError();
      if (line === "large") return "x".repeat(65_506);
      if (line !== "quiet") return line;
    });
    const peer = await rig.peer();
    await peer.say(server, "half", "throw\n", "large\n", "quiet\n", "ok\n");
    await peer.hears(1);
    assertEquals(peer.heard, ["ok"]);
    assertEquals(errors, ["FrameError", "SyntaxError", "FrameError"]);
  });

  test("a server bounds its handlers, and the rest wait", async (rig) => {
    const gates: (() => void)[] = [];
    let running = 0, most = 0;
    const options = { port: 0, codec, maxHandlers: 2 };
    const server = await rig.serveUdp(options, async (line) => {
      most = Math.max(most, ++running);
      await new Promise<void>((open) => gates.push(open));
      running--;
      return line;
    });
    const peer = await rig.peer();
    await peer.say(server, ...[..."abcde"].map((id) => `${id}\n`));
    await until(() => gates.length >= 2);
    for (let i = 0; i < 5; i++) {
      await until(() => gates[i]);
      gates[i]();
      await peer.hears(i + 1);
    }
    assertEquals([peer.heard, most], [[..."abcde"], 2]);
  });

  test("a closing server tells its handlers, and replies", async (rig) => {
    let isRunning = false;
    const server = await rig.serveUdp(
      { port: 0, codec },
      (_line, _sender, { signal }) =>
        new Promise<string>((resolve) => {
          isRunning = true;
          signal.addEventListener("abort", () => resolve("bye"));
        }),
    );
    const reply = (await rig.open({ port: server.port, codec })).request("a");
    await until(() => isRunning);
    await Promise.all([server.close(), server.close()]);
    assertEquals(await reply, "bye");
    await rig.serveUdp({ port: server.port }, () => {});
  });

  test("a stuck handler is dropped when the grace ends", async (rig) => {
    let isRunning = false;
    const server = await rig.serveUdp(
      { port: 0 },
      () => new Promise<void>(() => isRunning = true),
    );
    await (await rig.peer()).say(server, "a");
    await until(() => isRunning);
    await Promise.all([
      server.close({ graceMs: Infinity }),
      server.close({ graceMs: 0 }),
    ]);
  });
}
