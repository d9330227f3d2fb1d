import { assertEquals, assertMatch } from "@std/assert";
import net from "node:net";
import tls from "node:tls";
import { binary, version } from "../support/binaries.ts";
import { createAuthority } from "../support/certificates.ts";
import { bundle } from "../support/workerd.ts";
import {
  echo,
  type Handler,
  listen,
  startMuteServer,
  startTlsServer,
} from "../transport/net/tls_suite/rig.ts";
import { startSecureProxy } from "../transport/net/tls_suite/secure_proxy.ts";
import { startUpgradingServer } from "../transport/net/tls_suite/upgrading_server.ts";
import { Edge, failure, onBothBuilds } from "./rig.ts";
import type { actions } from "./workers/tls.ts";

const HANG_MS = 60_000;
const ca = await createAuthority();

/** Runs `body` on each build, in a workerd that trusts `ca` alone. */
function test(
  name: string,
  body: (edge: Edge<typeof actions>) => Promise<void>,
) {
  Deno.test(`Worker tls: ${name}`, () =>
    onBothBuilds(async (build) => {
      const folder = await Deno.makeTempDir({ prefix: "leasepool-workerd-" });
      const date = version(build).replace(/1\.(....)(..)(..).*/, "$1-$2-$3");
      const files = {
        "main.js": await bundle(new URL("workers/tls.ts", import.meta.url)),
        "ca.pem": ca.cert,
        "config.capnp": config(date),
      };
      for (const [name, text] of Object.entries(files)) {
        await Deno.writeTextFile(`${folder}/${name}`, text);
      }
      await using child = new Deno.Command(await binary(build), {
        args: ["serve", `${folder}/config.capnp`, "--control-fd=1"],
        stdout: "piped",
        stderr: "null",
      }).spawn();
      const watchdog = setTimeout(() => child.kill("SIGKILL"), HANG_MS);
      try {
        await body(new Edge(build, await readPort(child.stdout)));
      } finally {
        clearTimeout(watchdog);
        child.kill("SIGKILL");
        await Deno.remove(folder, { recursive: true });
      }
    }));
}

async function readPort(stdout: ReadableStream<Uint8Array>): Promise<number> {
  let text = "";
  for await (const bytes of stdout) {
    const port = /"port":(\d+)\D/.exec(text += new TextDecoder().decode(bytes));
    if (port) return Number(port[1]);
  }
  throw new Error("workerd did not start");
}

function config(date: string): string {
  return `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (
      services = [
        (name = "main", worker = (
          modules = [(name = "main.js", esModule = embed "main.js")],
          compatibilityDate = "${date}",
          compatibilityFlags = ["no_nodejs_compat", "no_nodejs_compat_v2"])),
        (name = "internet", network = (allow = ["local"],
          tlsOptions = (trustedCertificates = [embed "ca.pem"])))
      ],
      sockets = [
        (name = "http", address = "127.0.0.1:0", http = (), service = "main")
      ]);`;
}

async function startTrusted(handler: Handler, hosts?: string[]) {
  const options = { ...await ca.server(hosts), allowHalfOpen: true };
  return await listen(tls.createServer(options, handler));
}

const ECHOED = ["hello", "connect", "handshake"];

test("a trusted server answers", async (edge) => {
  await using server = await startTrusted(echo);
  assertEquals(await edge.call("echo", server.port, true), ECHOED);
});

test("a wrong name or an untrusted server is refused", async (edge) => {
  await using named = await startTrusted(echo, ["db.test"]);
  await using untrusted = await startTlsServer();
  // The old build does not tell when a handshake ends, so its first call fails.
  const expected = edge.build === "workerd" ? /^ConnectError/ : /^Connect/;
  for (const { port } of [named, untrusted]) {
    assertMatch(await failure(edge.call("echo", port, true)), expected);
  }
});

test("a handshake that gets no answer times out, on the new build", async (edge) => {
  await using server = await startMuteServer();
  assertMatch(
    await edge.call("connect", server.port, { handshakeTimeoutMs: 50 }),
    edge.build === "workerd" ? /^ConnectError.*more than 50 ms/ : /^no error/,
  );
});

test("closing right after a large send loses nothing", async (edge) => {
  const received = Promise.withResolvers<number>();
  await using server = await startTrusted((peer) => {
    let count = 0;
    peer.on("data", (chunk) => count += chunk.length);
    peer.on("end", () => peer.end()).on("close", () => received.resolve(count));
  });
  await edge.call("sendAndClose", server.port, 1_000_000);
  assertEquals(await received.promise, 1_000_002);
});

test("an https proxy carries a plain channel, if it is trusted", async (edge) => {
  await using server = await listen(net.createServer(echo));
  await using proxy = await startSecureProxy(await ca.server());
  await using stranger = await startSecureProxy();
  const via = ({ options }: typeof proxy, hasResolve = false) =>
    edge.call("viaProxy", server.port, options.url, hasResolve);
  // First, since Deno's servers share their ticket keys, and workerd would resume
  // the trusted proxy's session with the stranger.
  assertMatch(await failure(via(stranger)), /through the proxy/);
  assertEquals(stranger.heads, []);
  assertEquals(await via(proxy), "hello");
  assertMatch(
    await failure(via(proxy, true)),
    /cannot set an https: proxy with resolve/,
  );
});

test("setup starts TLS on an open channel, and nothing later can", async (edge) => {
  // First, or workerd would resume the trusted session with it, as above.
  await using stranger = await startUpgradingServer({ hosts: ["db.test"], ca });
  assertMatch(
    await failure(edge.call("upgrade", stranger.port, "setup")),
    /^Connect/,
  );
  await using server = await startUpgradingServer({ ca });
  const { port } = server;
  assertEquals(await edge.call("upgrade", port, "setup"), [
    "secure hello",
    "secure hello",
    1,
  ]);
  assertMatch(
    await failure(edge.call("upgrade", port, "setup", "STARTTLS evil\\n")),
    /input came before the handshake/,
  );
  assertMatch(
    await failure(edge.call("upgrade", port, "later")),
    /^TypeError.*only setup can/,
  );
  for (const tls of [{ serverName: "db.test" }, { caCerts: [ca.cert] }]) {
    assertMatch(await edge.call("planUpgrade", tls), /a Worker cannot set/);
  }
});

test("what a Worker cannot set is refused at once", async (edge) => {
  await using server = await startTrusted(echo);
  const cases = {
    caCerts: { caCerts: [ca.cert] },
    cert: await ca.client("me"),
    serverName: { serverName: "db.test" },
    alpnProtocols: { alpnProtocols: ["h2"] },
  };
  for (const [name, tls] of Object.entries(cases)) {
    assertEquals(
      await failure(edge.call("connect", server.port, tls)),
      `TypeError: Cannot create tcp transport: a Worker cannot set tls.${name}`,
    );
  }
});
