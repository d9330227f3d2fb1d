// A loopback listener whose port is known at once, on Deno, Node and Bun.
import net from "node:net";
import { NodeSocket } from "../../transport/node/socket.ts";

const LOOPBACK = "127.0.0.1";
/** It holds a benchmark's connects all at once, or some would wait to be resent. */
const BACKLOG = 2048;
const IS_DENO = "version" in (globalThis.Deno ?? {});

/** The part of a Deno connection that the test servers use. */
export interface Conn {
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  closeWrite(): Promise<void>;
  close(): void;
  setNoDelay?(noDelay: boolean): void;
}

export interface Listener {
  readonly port: number;
  /** Stops accepting, and leaves the connections open. */
  close(): Promise<void>;
}

export function listen(accept: (conn: Conn) => void): Listener {
  return IS_DENO ? listenOnDeno(accept) : listenOnNode(accept);
}

class Disconnected extends Error {}

/** Whether a connection's call failed because either end went away. */
export function isDisconnect(error: unknown): boolean {
  if (!IS_DENO) return error instanceof Disconnected;
  const { BadResource, BrokenPipe, ConnectionReset, Interrupted } = Deno.errors;
  return [BadResource, BrokenPipe, ConnectionReset, Interrupted]
    .some((type) => error instanceof type);
}

function listenOnDeno(accept: (conn: Conn) => void): Listener {
  const listener = Deno.listen({
    hostname: LOOPBACK,
    port: 0,
    tcpBacklog: BACKLOG,
  });
  const accepting = (async () => {
    for await (const conn of listener) accept(conn);
  })();
  return {
    port: listener.addr.port,
    close() {
      listener.close();
      return accepting;
    },
  };
}

function listenOnNode(accept: (conn: Conn) => void): Listener {
  const server = net.createServer(
    { allowHalfOpen: true, pauseOnConnect: true, noDelay: true },
    (stream) => accept(toConn(stream)),
  );
  if ("Bun" in globalThis) server.listen(0, LOOPBACK);
  else {
    // Given an address, Node binds a tick later. Given a handle, it has bound.
    const { _createServerHandle: bind } = net as unknown as {
      _createServerHandle(address: string, port: number, family: 4): object;
    };
    server.listen(bind(LOOPBACK, 0, 4));
  }
  return {
    port: (server.address() as net.AddressInfo).port,
    close: () => Promise.resolve(void server.close()),
  };
}

export function toConn(stream: net.Socket): Conn {
  const socket = new NodeSocket(stream);
  const gone = (cause: unknown) => {
    throw new Disconnected(String(cause), { cause });
  };
  // A test may start a write before the last has ended, and a socket takes one.
  let last: Promise<unknown> = Promise.resolve();
  const inTurn = <T>(output: () => Promise<T>) =>
    last = last.then(output, output).catch(gone);
  return {
    read: (buffer) => socket.read(buffer).catch(gone),
    write: (bytes) => inTurn(() => socket.write(bytes)),
    closeWrite: () => inTurn(() => socket.closeWrite()),
    close: () => socket.close(),
  };
}
