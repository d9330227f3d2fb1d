import { Delays } from "../../internal/delays.ts";
import type { Address } from "../net/address.ts";
import type { Incoming, Listener, ListenerEvents } from "../tcp/listener.ts";
import { DenoSocket, toAddress } from "./socket.ts";

/** Out of file descriptors, an accept fails at once, and the loop would spin. */
const ACCEPT_PAUSE_MS = 100;

/** Listens with `Deno.listen`, without TLS. */
export function listenPlain(
  address: Address,
  events: ListenerEvents,
): Listener {
  const listener: Deno.Listener = "path" in address
    ? Deno.listen({ transport: "unix", path: address.path })
    : Deno.listen(address);
  let isClosed = false;
  const delays = new Delays();

  async function acceptAll(): Promise<void> {
    while (!isClosed) {
      try {
        events.accepted(toIncoming(await listener.accept()));
      } catch (error) {
        if (isClosed) return;
        events.failed(error);
        await delays.wait(ACCEPT_PAUSE_MS);
      }
    }
  }

  const accepting = acceptAll();
  return {
    address: "path" in address ? address : toAddress(listener.addr)!,
    close() {
      isClosed = true;
      delays.endAll();
      // This removes a Unix socket's file too.
      listener.close();
      return accepting;
    },
  };
}

function toIncoming(conn: Deno.Conn): Incoming {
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
