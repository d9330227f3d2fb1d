import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { lines, Pool } from "../../../../mod.ts";
import { until } from "../../../support/time.ts";
import { type Adapter, Client, echo, gate, type Test } from "./rig.ts";

export function serving(test: Test, { serveTcp, tcp, unix }: Adapter): void {
  const codec = lines();
  const base = { port: 0, codec };

  test("serves a pool on loopback, and tells its port", async () => {
    await using server = await serveTcp(base, echo);
    const { port } = server;
    assertEquals(server.address, { hostname: "127.0.0.1", port });
    await using pool = new Pool(tcp({ port, codec }), { maxConnections: 4 });
    const sent = Array.from({ length: 40 }, (_, index) => `line ${index}`);
    const replies = sent.map((line) => pool.use((peer) => peer.request(line)));
    assertEquals(await Promise.all(replies), sent);
  });

  test("serves a Unix socket, and removes its file", async () => {
    const folder = mkdtempSync(`${tmpdir()}/serve-`);
    const path = `${folder}/socket`;
    try {
      {
        await using server = await serveTcp({ path, codec }, echo);
        assertEquals([server.address, server.port], [{ path }, 0]);
        await assertRejects(() => serveTcp({ path, codec }, echo));
        await using pool = new Pool(unix({ path, codec }));
        assertEquals(await pool.use((peer) => peer.request("hi")), "hi");
      }
      assert(!existsSync(path));
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  test("answers after a half close, and closes when the handler ends", async () => {
    const events: string[] = [];
    await using server = await serveTcp({
      port: 0,
      onEvent: ({ type }) => events.push(type),
    }, async (peer) => {
      let count = 0;
      for await (const bytes of peer) count += bytes.length;
      await peer.send(new TextEncoder().encode(`${count}`));
    });
    assertEquals(await new Client(server.port).finish("abc"), "3");
    await server.close();
    assertEquals(events, ["connect", "read", "write", "disconnect"]);
  });

  test("survives a handler and an onError that throw", async () => {
    const errors: unknown[] = [];
    const fault = new Error("a bug");
    await using server = await serveTcp({
      ...base,
      onError(error) {
        errors.push(error);
        throw error;
      },
    }, (peer) => {
      if (errors.length === 0) throw fault;
      return errors.length === 1 ? Promise.reject(fault) : echo(peer);
    });
    await new Client(server.port).closed;
    await new Client(server.port).closed;
    assertEquals(await new Client(server.port).finish("hi\n"), "hi\r\n");
    assertEquals(errors, [fault, fault]);
  });

  test("logs a handler's bug, but not a client's bad input", async () => {
    const logged: unknown[] = [];
    const { error } = console;
    console.error = (_label, thrown) => logged.push(thrown);
    try {
      await using server = await serveTcp(
        { port: 0, codec: lines({ maxLength: 4 }) },
        async (peer) => {
          throw await peer.receive();
        },
      );
      await new Client(server.port).finish("much too long\n");
      await new Client(server.port).finish("bug\n");
    } finally {
      console.error = error;
    }
    assertEquals(logged, ["bug"]);
  });

  test("refuses what is over maxConnections, until one ends", async () => {
    const refusal = gate<unknown>();
    await using server = await serveTcp(
      { ...base, maxConnections: 1, onError: refusal.open },
      echo,
    );
    await using first = new Client(server.port);
    first.stream.write("one\n");
    await until(() => first.text);
    assertEquals(await new Client(server.port).closed, "");
    assertMatch(String(await refusal.opened), /maxConnections \(1\)/);
    await first.finish("");
    await until(() => new Client(server.port).finish("two\n"));
  });

  test("rejects a port that is taken, and bad options", async () => {
    await using server = await serveTcp(base, echo);
    await assertRejects(() => serveTcp({ port: server.port, codec }, echo));
    const bad: [object, string][] = [
      [{}, "port must be"],
      [{ port: 65_536 }, "port must be"],
      [{ port: 0, path: "socket" }, "path goes without"],
      [{ port: 0, maxConnections: 0 }, "maxConnections must be"],
      [{ port: 0, onUnsolicited() {} }, "unknown option"],
      [{ port: 0, tls: {} }, "tls.cert must be"],
    ];
    for (const [options, text] of bad) {
      await assertRejects(() => serveTcp(options, () => {}), Error, text);
    }
    await assertRejects(() => serveTcp(base, null!), TypeError, "handler");
    await assertRejects(() => server.close({ graceMs: -1 }), RangeError);
  });
}
