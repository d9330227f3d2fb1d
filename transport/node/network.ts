import { createPrivateKey, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import net from "node:net";
import process from "node:process";
import tls from "node:tls";
import { showError } from "../../internal/text.ts";
import type { Network, StartTls, TcpTarget } from "../net/network.ts";
import { familyOf, withoutBrackets } from "../net/ip.ts";
import { openOrClose } from "../net/socket.ts";
import type { TlsSettings } from "../net/tls_rules.ts";
import { lookup } from "./dns/lookup.ts";
import { deferWriteErrors } from "./write_errors.ts";
import { connectLending } from "./lent_input.ts";
import { NodeSocket } from "./socket.ts";
import { carrierOf, forTls } from "./tls_carrier.ts";

export const NODE_NETWORK: Network<NodeSocket> = {
  connect,
  connectUnix,
  lookup,
  planTls,
};

async function connect(
  target: TcpTarget,
  signal: AbortSignal,
): Promise<NodeSocket> {
  const { hostname, port, keepAlive } = target;
  const host = withoutBrackets(hostname);
  const stream = connectLending({
    host,
    port,
    allowHalfOpen: true,
    ...bindingOf(target),
  });
  await whenReady(stream, "connect", signal);
  stream.setNoDelay(true);
  if (keepAlive) stream.setKeepAlive(true);
  return new NodeSocket(deferWriteErrors(stream));
}

function bindingOf(
  { localAddress, localPort }: TcpTarget,
): Partial<net.TcpNetConnectOpts> {
  if (!localAddress) return localPort ? { localPort } : {};
  const family = familyOf(localAddress);
  return { localAddress: withoutBrackets(localAddress), localPort, family };
}

async function connectUnix(
  path: string,
  signal: AbortSignal,
): Promise<NodeSocket> {
  const stream = net.connect({ path, allowHalfOpen: true });
  await whenReady(stream, "connect", signal);
  // Node does not tell where a Unix socket leads.
  return new NodeSocket(deferWriteErrors(stream), { remoteAddress: { path } });
}

function planTls(action: string, settings: TlsSettings): StartTls<NodeSocket> {
  const { alpnProtocols } = settings;
  const options = {
    secureContext: createContext(action, settings),
    ALPNProtocols: alpnProtocols?.slice(),
    // Or NODE_TLS_REJECT_UNAUTHORIZED could turn verification off.
    rejectUnauthorized: true,
    allowHalfOpen: true,
  };
  return async (plain, serverName, signal) => {
    const socket = plain.detach();
    try {
      const stream = tls.connect({
        ...options,
        socket: forTls(socket),
        // SNI may not be an address. Without it, `host` is what is verified.
        host: serverName,
        servername: net.isIP(serverName) ? undefined : serverName,
      });
      const carrier = carrierOf(stream, socket);
      // Deno checks the name on a whole chain, which it builds by parsing every
      // root: 25 ms for each connect. The chain itself is verified before that.
      const peer = stream.getPeerCertificate.bind(stream, false);
      Object.assign(stream, { getPeerCertificate: peer });
      await whenReady(stream, "secureConnect", signal);
      return {
        socket: new NodeSocket(deferWriteErrors(stream), {}, carrier),
        alpnProtocol: stream.alpnProtocol || undefined,
      };
    } catch (error) {
      socket.destroy();
      throw error;
    }
  };
}

/** Made once for all connections, since parsing the roots is slow. */
function createContext(
  action: string,
  settings: TlsSettings,
): tls.SecureContext {
  const { caCerts, cert, key } = settings;
  try {
    // Runtimes skip a damaged CA, and Deno finds a bad key only as it connects.
    caCerts?.forEach((pem) => new X509Certificate(pem));
    if (
      cert && key &&
      !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))
    ) {
      throw new Error("key does not belong to cert");
    }
    const secure = tls.createSecureContext({ cert, key });
    // The option `ca` would replace the runtime's roots, which cannot all be listed.
    for (const pem of caCerts ? [...droppedRoots(), ...caCerts] : []) {
      secure.context.addCACert(pem);
    }
    return secure;
  } catch (cause) {
    throw new TypeError(
      `Cannot ${action}: a certificate or key is unusable: ${showError(cause)}`,
      { cause },
    );
  }
}

/** Node 20 forgets NODE_EXTRA_CA_CERTS in a context that is given a CA. */
function droppedRoots(): string[] {
  if ("getCACertificates" in tls) return [];
  const path = process.env.NODE_EXTRA_CA_CERTS;
  try {
    return path ? [readFileSync(path, "utf8")] : [];
  } catch {
    // Node has warned of it, and gone on without.
    return [];
  }
}

/** Waits for `event`. If anything else comes first, it destroys the stream. */
async function whenReady(
  stream: net.Socket,
  event: "connect" | "secureConnect",
  signal: AbortSignal,
): Promise<void> {
  const ready = new Promise<void>((resolve, reject) => {
    const closed = () =>
      reject(new Error("Cannot connect: the peer closed the connection"));
    // This listener stays, since an error that has none ends the process.
    stream.on("error", reject);
    stream.once("end", closed).once("close", closed).once(event, () => {
      stream.off("end", closed).off("close", closed);
      resolve();
    });
  });
  await openOrClose(ready, signal, () => stream.destroy());
}
