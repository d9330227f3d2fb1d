import { type Channel, lines } from "../mod.ts";
import { serveTcp } from "../transport/deno/mod.ts";

export interface EchoServer extends AsyncDisposable {
  readonly port: number;
  /** Drops every connection, and refuses new ones for `ms`. */
  goDown(ms: number): Promise<void>;
  /** Drops the oldest connection, whatever it is doing. */
  killConnection(): void;
}

/** The demo's server: it echoes on loopback, and hangs up when it is told to. */
export async function startEchoServer(): Promise<EchoServer> {
  const peers = new Set<Channel<string>>();
  const listen = (port: number) =>
    serveTcp({ port, codec: lines() }, async (peer) => {
      peers.add(peer);
      try {
        for await (const line of peer) {
          // Replies take a while, so that there is time to give up on one.
          await new Promise((resolve) =>
            setTimeout(resolve, Math.random() * 10)
          );
          await peer.send(line);
        }
      } finally {
        peers.delete(peer);
      }
    });
  let server = await listen(0);
  const { port } = server;
  return {
    port,
    [Symbol.asyncDispose]: () => server.close(),
    async goDown(ms) {
      await server.close({ graceMs: 0 });
      await new Promise((resolve) => setTimeout(resolve, ms));
      server = await listen(port);
    },
    killConnection() {
      const [oldest] = peers;
      if (!oldest) return;
      peers.delete(oldest);
      oldest.close();
    },
  };
}
