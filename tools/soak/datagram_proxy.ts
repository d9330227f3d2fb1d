import dgram from "node:dgram";
import { once } from "node:events";
import { datagramFaults } from "./datagram_faults.ts";
import { type FaultProxy, LOOPBACK, type Route } from "./faults.ts";
import { idOf } from "./payload.ts";

/** How many of the latest requests can still be answered. */
const REMEMBERED = 65_536;

/**
 * Relays datagrams, and harms one now and then in either direction. A reply is
 * routed by the id it starts with, so two sockets serve any number of callers.
 */
export async function startDatagramProxy(
  route: Route,
): Promise<FaultProxy> {
  const { switches } = route;
  const { pass, stop } = datagramFaults(route);
  const [front, back] = [await bind(), await bind()];
  const senders = new Uint16Array(REMEMBERED);
  const decoder = new TextDecoder();
  const placeOf = (bytes: Uint8Array) =>
    idOf(decoder.decode(bytes.subarray(0, 16))) % REMEMBERED;

  function forward(
    socket: dgram.Socket,
    bytes: Uint8Array,
    to: () => number | undefined,
  ) {
    pass(socket === back ? switches.lagMs : 0, () => {
      const port = to();
      if (port) socket.send(bytes, port, LOOPBACK);
    });
  }

  front.on("message", (bytes, sender) => {
    senders[placeOf(bytes)] = sender.port;
    forward(back, bytes, () => switches.upstream);
  });
  back.on("message", (bytes) => {
    forward(front, bytes, () => senders[placeOf(bytes)]);
  });

  return {
    addresses: [`${front.address().port}`],
    async close() {
      stop();
      await Promise.all([front, back].map((s) => once(s.close(), "close")));
    },
  };
}

async function bind(): Promise<dgram.Socket> {
  const socket = dgram.createSocket("udp4").bind(0, LOOPBACK);
  await once(socket, "listening");
  return socket;
}
