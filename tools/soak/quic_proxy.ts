import { datagramFaults } from "./datagram_faults.ts";
import { type FaultProxy, LOOPBACK, type Route } from "./faults.ts";

const MAX_DATAGRAM_BYTES = 2048;
const ignore = () => {};

interface Flow {
  readonly socket: Deno.DatagramConn;
  heardAt: number;
}

/**
 * Relays QUIC as a NAT does: its packets cannot be read, so each caller's socket
 * gets one of its own towards the server, until it has been quiet for a while.
 */
export function startQuicProxy(route: Route): Promise<FaultProxy> {
  const { switches } = route;
  const { pass, stop } = datagramFaults(route);
  const flows = new Map<number, Flow>();

  const front = bind((bytes, from) => {
    const flow = flows.get(from) ?? openFlow(from);
    flow.heardAt = performance.now();
    pass(switches.lagMs, () => send(flow.socket, bytes, switches.upstream));
  });

  function openFlow(caller: number): Flow {
    const socket = bind((bytes) => pass(0, () => send(front, bytes, caller)));
    const flow = { socket, heardAt: 0 };
    switches.connections = flows.set(caller, flow).size;
    return flow;
  }

  function forget(heardBy: number): void {
    for (const [caller, { socket, heardAt }] of flows) {
      if (heardAt > heardBy) continue;
      flows.delete(caller);
      socket.close();
    }
    switches.connections = flows.size;
  }

  // An open connection pings three times in this span.
  const quietMs = route.size.quicIdleMs;
  const sweeper = setInterval(
    () => forget(performance.now() - quietMs),
    quietMs / 8,
  );

  return Promise.resolve({
    addresses: [`${(front.addr as Deno.NetAddr).port}`],
    close() {
      clearInterval(sweeper);
      stop();
      forget(Infinity);
      return Promise.resolve(front.close());
    },
  });
}

function bind(
  onDatagram: (bytes: Uint8Array, from: number) => void,
): Deno.DatagramConn {
  const socket = Deno.listenDatagram({
    transport: "udp",
    hostname: LOOPBACK,
    port: 0,
  });
  const buffer = new Uint8Array(MAX_DATAGRAM_BYTES);
  (async () => {
    for (;;) {
      // It rejects when the socket is closed.
      const got = await socket.receive(buffer).catch(ignore);
      if (!got) return;
      onDatagram(got[0].slice(), (got[1] as Deno.NetAddr).port);
    }
  })();
  return socket;
}

/** A held datagram may outlast its flow, and is then lost like any other. */
function send(socket: Deno.DatagramConn, bytes: Uint8Array, port?: number) {
  if (port === undefined) return;
  socket.send(bytes, { transport: "udp", hostname: LOOPBACK, port })
    .catch(ignore);
}
