import { LOOPBACK } from "./faults.ts";
import type { Running } from "./servers.ts";
import type { Size } from "./size.ts";

const ignore = () => {};

export function startWebSocketEcho({ timeoutMs }: Size): Running {
  const sockets = new Set<WebSocket>();
  const stopper = new AbortController();
  const server = Deno.serve({
    hostname: LOOPBACK,
    port: 0,
    signal: stopper.signal,
    onListen: ignore,
    // The proxy may have cut the request off.
    onError: () => new Response(null, { status: 400 }),
  }, (request) => {
    // Deno's client stays open until its close is answered, as the docs say. So
    // the server must be the one to drop a connection that has gone silent.
    const idleTimeout = Math.ceil(2 * timeoutMs / 1000);
    const { socket, response } = Deno.upgradeWebSocket(request, {
      idleTimeout,
    });
    socket.onopen = () =>
      stopper.signal.aborted ? socket.close() : sockets.add(socket);
    socket.onclose = () => sockets.delete(socket);
    socket.onmessage = ({ data }) => {
      if (socket.readyState === WebSocket.OPEN) socket.send(data);
    };
    return response;
  });
  return {
    port: server.addr.port,
    stop() {
      stopper.abort();
      for (const socket of sockets) socket.close();
      return server.finished;
    },
  };
}
