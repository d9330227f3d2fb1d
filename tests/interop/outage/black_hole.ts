import { once } from "node:events";
import net from "node:net";

const LOOPBACK = "127.0.0.1";

export interface BlackHole extends AsyncDisposable {
  readonly port: number;
  /** From now on no byte, close or reset passes, on any connection. */
  drop(): void;
  /** Lets new connections through. Those made before stay silent for ever. */
  restore(): void;
}

/** Starts a TCP proxy to a loopback port, which can go silent. */
export async function startBlackHole(target: number): Promise<BlackHole> {
  const sockets = new Set<net.Socket>();
  let isDropping = false;
  let drops = 0;

  function own(socket: net.Socket): net.Socket {
    sockets.add(socket);
    // A close follows every error.
    return socket.on("error", () => {})
      .on("close", () => sockets.delete(socket));
  }

  function forward(from: net.Socket, to: net.Socket): void {
    const dropsAtStart = drops;
    const isAlive = () => drops === dropsAtStart;
    // One short query is under way at a time, which bounds the buffer.
    from.on("data", (bytes) => isAlive() && to.write(bytes));
    from.on("end", () => isAlive() && to.end());
    from.on("close", () => isAlive() && to.destroySoon());
  }

  // Without half-open sockets, the runtime would answer a close for us.
  const options = { allowHalfOpen: true, noDelay: true };
  const server = net.createServer(options, (client) => {
    own(client);
    if (isDropping) return void client.resume();
    const upstream = net.connect({ ...options, host: LOOPBACK, port: target });
    forward(client, own(upstream));
    forward(upstream, client);
  });
  await once(server.listen(0, LOOPBACK), "listening");

  return {
    port: (server.address() as net.AddressInfo).port,
    drop() {
      isDropping = true;
      drops++;
    },
    restore() {
      isDropping = false;
    },
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), "close");
    },
  };
}
