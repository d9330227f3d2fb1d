import { createPrivateKey, X509Certificate } from "node:crypto";
import {
  type AddressInfo,
  createServer,
  type Server,
  type Socket,
} from "node:net";
import { clearInterval, setInterval } from "node:timers";
import { createSecureContext, TLSSocket } from "node:tls";
import { showError } from "../../internal/text.ts";
import type { Address } from "../net/address.ts";
import type { Incoming, Listen } from "../tcp/listener.ts";
import type { ServeTlsOptions } from "../tcp/server_options.ts";
import { IS_DENO } from "./runtime.ts";
import { NodeSocket } from "./socket.ts";
import { forTls } from "./tls_carrier.ts";

const REARM_MS = 500;
/** The default of `listen`. */
const BACKLOG = 511;

type Secure = (stream: Socket) => TLSSocket;

/** Listens with `node:net`, and adds TLS to each connection that is let in. */
export const listen: Listen = async (address, tls, events) => {
  const secure = tls && prepareTls(tls);
  const server = createServer(
    { allowHalfOpen: true },
    (stream) => events.accepted(toIncoming(stream, address, secure)),
  );
  await new Promise<void>((resolve, reject) => {
    server.once("error", reject);
    server.listen(
      "path" in address
        ? { path: address.path }
        : { host: address.hostname, port: address.port },
      resolve,
    );
  });
  server.on("error", events.failed);
  if (IS_DENO && "port" in address) keepAccepting(server);
  const bound = server.address() as AddressInfo;
  return {
    address: "path" in address
      ? address
      : { hostname: bound.address, port: bound.port },
    close: () => new Promise((resolve) => server.close(() => resolve())),
  };
};

/**
 * After one failed accept, Deno's `node:net` accepts no more, and says nothing.
 * Listening again wakes a TCP handle, and does a sound one no harm.
 */
function keepAccepting(server: Server): void {
  const timer = setInterval(
    () => Reflect.get(server, "_handle")?.listen?.(BACKLOG),
    REARM_MS,
  ).unref();
  server.once("close", () => clearInterval(timer));
}

export function prepareTls(
  { cert, key, alpnProtocols }: ServeTlsOptions,
): Secure {
  try {
    // Deno would not find out before the first handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
      throw new Error("they are not a pair");
    }
    const options = {
      isServer: true,
      secureContext: createSecureContext({ cert, key }),
      ALPNProtocols: alpnProtocols?.length ? [...alpnProtocols] : undefined,
    };
    return (stream) => new TLSSocket(forTls(stream), options);
  } catch (error) {
    // With no cause, which could hold the key.
    throw new TypeError(
      `Cannot serve tcp: tls.cert or tls.key is unusable: ${showError(error)}`,
    );
  }
}

export function toIncoming(
  stream: Socket,
  address: Address,
  secure: Secure | undefined,
): Incoming {
  const { remoteAddress: hostname, remotePort: port } = stream;
  const known = "path" in address ? { localAddress: address } : {};
  let secured: TLSSocket | undefined;
  // An error with no listener would end the process.
  stream.on("error", () => {});
  return {
    remoteAddress: hostname && port ? { hostname, port } : undefined,
    async open() {
      if (hostname) stream.setNoDelay(true);
      if (!secure) return { socket: new NodeSocket(stream, known) };
      await handshake(secured = secure(stream));
      return {
        socket: new NodeSocket(secured, known, stream),
        alpnProtocol: secured.alpnProtocol || undefined,
      };
    },
    drop() {
      secured?.destroy();
      stream.destroy();
    },
  };
}

function handshake(stream: TLSSocket): Promise<void> {
  return new Promise((resolve, reject) => {
    const hungUp = () => reject(new Error("it ended in the TLS handshake"));
    stream.once("secure", resolve).on("error", reject);
    stream.once("end", hungUp).once("close", hungUp);
  });
}
