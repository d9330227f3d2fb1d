// Uses up its own descriptors while each kind of server is asked for service.
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { connect } from "node:net";
import process from "node:process";
import { connect as connectTls } from "node:tls";
import { lines, Pool } from "../../mod.ts";
import * as deno from "../../transport/deno/serve.ts";
import * as node from "../../transport/node/mod.ts";
import { createAuthority } from "../support/certificates.ts";

const { serveTcp } = "Deno" in globalThis ? deno : node;
const [folder] = process.argv.slice(2);
const authority = await createAuthority();
const codec = lines();
// Deno sets up its signals late, and panics if it has no descriptor for them.
process.on("SIGUSR2", () => {});

function useUpDescriptors(spared: number): Disposable {
  const held: number[] = [];
  try {
    for (;;) held.push(openSync("/dev/null", "r"));
  } catch {
    held.splice(0, spared).forEach((fd) => closeSync(fd));
  }
  return { [Symbol.dispose]: () => held.forEach((fd) => closeSync(fd)) };
}

for (const tls of [undefined, await authority.server()]) {
  for (const path of [undefined, `${folder}/socket`]) {
    await using server = await serveTcp(
      { ...path ? { path } : { port: 0 }, tls, codec, onError() {} },
      (peer) => peer.send(`${path ? "unix" : "tcp"}${tls ? "+tls" : ""}`),
    );
    const to = path ? { path } : { host: "127.0.0.1", port: server.port };
    const greeting = async () => {
      const client = tls
        ? connectTls({ ...to, ca: authority.cert, servername: "localhost" })
        : connect(to);
      let text = "";
      client.on("data", (bytes) => text += bytes);
      await once(client, "close");
      return text.trim();
    };
    // The runtime opens what it needs for itself.
    await greeting();
    let unlucky;
    {
      // The client takes the last one, so the accept has none.
      using _ = useUpDescriptors(1);
      unlucky = connect(to).on("error", () => {});
      await once(unlucky, "connect");
      // Not every runtime tells of the failed accept.
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
    unlucky.destroy();
    console.log(await greeting());
    await server.close({ graceMs: 0 });
  }
}

await using server = await node.serveUdp({ port: 0, codec }, () => "udp");
await using pool = new Pool(node.udp({ port: server.port, codec }));
await pool.warmup(1);
{
  using _ = useUpDescriptors(0);
  await pool.use((channel) => channel.request("hi"));
}
console.log(await pool.use((channel) => channel.request("hi")));
