import { createSocket, type SocketOptions } from "node:dgram";
import { untilAborted } from "../../../internal/abort.ts";
import { now } from "../../../internal/clock.ts";
import { Timer } from "../../../internal/timer.ts";
import { dnsError, type Reply } from "../../net/dns/message.ts";
import type { DnsNetwork, Exchange } from "../../net/dns/query.ts";
import { parseIp } from "../../net/ip.ts";
import type { Socket } from "../../net/socket.ts";
import { NODE_NETWORK } from "../network.ts";

/**
 * `node:dns` is not used: on Deno it refuses an underscore inside a label, hides
 * a CNAME's TTL, and reports a server's failure as a missing name.
 */
export const DNS_NETWORK: DnsNetwork = { udp, tcp };

async function udp(
  { server, query, read }: Exchange,
  signal: AbortSignal,
): Promise<Reply | undefined> {
  const { hostname, port, timeoutMs } = server;
  const family = hostname.includes(":") ? 6 : 4;
  const socket = createSocket(
    {
      type: `udp${family}`,
      lookup: (ip, _options, done) => done(null, ip, family),
    } satisfies SocketOptions,
  );
  let isOver = false;
  const timer = new Timer(() => {});
  const replied = new Promise<Reply>((resolve, reject) => {
    /** What a socket's callback throws would end the process. */
    const guarded =
      <A extends unknown[]>(step: (...args: A) => void) => (...args: A) => {
        try {
          if (!isOver) step(...args);
        } catch (error) {
          reject(error);
        }
      };
    const send = guarded(() =>
      socket.send(query, (error) => error && reject(error))
    );
    socket.on("error", reject).on("connect", send);
    socket.on(
      "message",
      guarded((message, from) => {
        // Deno's `connect` does not keep other senders out.
        if (from.port !== port || !isSameIp(from.address, hostname)) return;
        const reply = read(message);
        if (reply) resolve(reply);
      }),
    );
    // Connected, it learns at once that nothing listens there.
    const connect = guarded(() => socket.connect(port, hostname));
    socket.bind({
      address: localAddressFor(hostname),
      port: 0,
      exclusive: true,
    }, connect);
    // A datagram may be lost.
    timer.ring = send;
    timer.ringBy(now() + timeoutMs / 2);
  });
  try {
    return await untilAborted(replied, signal);
  } catch (error) {
    // Deno's --allow-net may name the server, and not the address to bind.
    if (Object(error).name === "NotCapable") return undefined;
    throw error;
  } finally {
    isOver = true;
    timer.cancel();
    // It throws only if the runtime has closed it already.
    await new Promise<void>((resolve) => socket.close(resolve)).catch(() => {});
  }
}

function localAddressFor(server: string): string {
  if (server.includes(":")) return server === "::1" ? server : "::";
  return server.startsWith("127.") ? "127.0.0.1" : "0.0.0.0";
}

function isSameIp(first: string, second: string): boolean {
  const bytes = (ip: string) => String(parseIp(ip.replace(/%.*/, "")));
  return bytes(first) === bytes(second);
}

/** Each message follows its length, in two bytes (RFC 7766). */
async function tcp(
  { server: { hostname, port }, query, read }: Exchange,
  signal: AbortSignal,
): Promise<Reply> {
  signal.throwIfAborted();
  const target = { hostname, port, keepAlive: false, willStartTls: false };
  const socket = await NODE_NETWORK.connect(target, signal);
  async function converse(): Promise<Reply> {
    const { length } = query;
    await socket.write(Uint8Array.of(length >> 8, length & 255, ...query));
    for (;;) {
      const [high, low] = await readExactly(socket, 2);
      const reply = read(await readExactly(socket, high! << 8 | low!));
      if (reply) return reply;
    }
  }
  try {
    return await untilAborted(converse(), signal);
  } finally {
    socket.close();
  }
}

async function readExactly(
  socket: Socket,
  length: number,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length;) {
    const count = await socket.read(bytes.subarray(filled));
    if (count === null) {
      throw dnsError("EOF", "the name server closed before it had answered");
    }
    filled += count;
  }
  return bytes;
}
