import { Delays } from "../../internal/delays.ts";
import {
  listen as listenOnNode,
  prepareTls,
  toIncoming,
} from "../node/listener.ts";
import type { Incoming, Listen } from "../tcp/listener.ts";
import { toNodeStream } from "./conn_stream.ts";
import { DenoSocket, toAddress } from "./socket.ts";

/** Out of file descriptors, an accept fails at once, and the loop would spin. */
const ACCEPT_PAUSE_MS = 100;

/**
 * TLS is that of `node:tls`, since `Deno.listenTls` can neither set TCP_NODELAY
 * nor listen on a Unix socket. It is faster on `node:net`, but there a Unix
 * socket does not recover from a failed accept.
 */
export const listen: Listen = (address, tls, events) => {
  if (tls && "port" in address) return listenOnNode(address, tls, events);
  const secure = tls && prepareTls(tls);
  const listener: Deno.Listener = "path" in address
    ? Deno.listen({ transport: "unix", path: address.path })
    : Deno.listen(address);
  let isClosed = false;
  const delays = new Delays();

  async function acceptAll(): Promise<void> {
    while (!isClosed) {
      try {
        const conn = await listener.accept();
        events.accepted(
          secure
            ? toIncoming(toNodeStream(conn), address, secure)
            : toPlainIncoming(conn),
        );
      } catch (error) {
        if (isClosed) return;
        events.failed(error);
        await delays.wait(ACCEPT_PAUSE_MS);
      }
    }
  }

  const accepting = acceptAll();
  return Promise.resolve({
    address: "path" in address ? address : toAddress(listener.addr)!,
    close() {
      isClosed = true;
      delays.endAll();
      // This removes a Unix socket's file too.
      listener.close();
      return accepting;
    },
  });
};

function toPlainIncoming(conn: Deno.Conn): Incoming {
  return {
    remoteAddress: toAddress(conn.remoteAddr),
    open: () =>
      new Promise((resolve) => {
        (conn as Partial<Deno.TcpConn>).setNoDelay?.(true);
        resolve({ socket: new DenoSocket(conn) });
      }),
    drop: () => conn.close(),
  };
}
