import { watchAbort } from "../../internal/abort.ts";
import type { Network } from "../net/network.ts";
import { openOrClose, type Socket } from "../net/socket.ts";
import { NODE_NETWORK } from "../node/network.ts";
import { IS_DENO } from "../node/runtime.ts";
import { DenoSocket } from "./socket.ts";

/**
 * It has no TLS, for which Node's network is used: `Deno.startTls` drops a client
 * certificate, and a handshake that is given up keeps its socket open for as
 * long as the peer stays silent.
 */
const OWN_NETWORK: Network<Socket> = {
  // It starts TLS only on sockets that it has opened itself.
  withTls: NODE_NETWORK as unknown as Network<Socket>,
  lookup: NODE_NETWORK.lookup,

  async connect(target, signal) {
    const { hostname, port, keepAlive, localAddress, localPort } = target;
    // `Deno.connect` cannot bind.
    if (localAddress || localPort) return NODE_NETWORK.connect(target, signal);
    const conn = await connectTcp(hostname, port, signal);
    try {
      signal.throwIfAborted();
      conn.setNoDelay(true);
      if (keepAlive) conn.setKeepAlive(true);
    } catch (error) {
      conn.close();
      throw error;
    }
    return new DenoSocket(conn);
  },

  async connectUnix(path, signal) {
    // Deno ignores a signal here.
    const connecting = Deno.connect({ transport: "unix", path });
    const close = () => connecting.then((conn) => conn.close(), () => {});
    return new DenoSocket(await openOrClose(connecting, signal, close));
  },
};

/** An example that was written for Deno then works on Node and Bun too. */
export const DENO_NETWORK: Network<Socket> = IS_DENO
  ? OWN_NETWORK
  : NODE_NETWORK as unknown as Network<Socket>;

/**
 * It may succeed although `signal` has aborted. `Deno.connect` asks its signal to
 * throw even after it has made a socket, which nobody can then close, so it is
 * given one that cancels but never throws.
 */
async function connectTcp(
  hostname: string,
  port: number,
  signal: AbortSignal,
): Promise<Deno.TcpConn> {
  signal.throwIfAborted();
  const quiet = new AbortController();
  quiet.signal.throwIfAborted = () => {};
  const unwatch = watchAbort(signal, () => quiet.abort());
  try {
    return await Deno.connect({ hostname, port, signal: quiet.signal });
  } catch (error) {
    throw signal.aborted ? signal.reason : error;
  } finally {
    unwatch();
  }
}
