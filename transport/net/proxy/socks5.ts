import type { Socket } from "../socket.ts";
import type { Credentials } from "./credentials.ts";
import { parseIp } from "../ip.ts";
import { ProxyError } from "./error.ts";
import { readExactly, type Target, writeAll } from "./handshake.ts";

const VERSION = 5;
const LOGIN_VERSION = 1;
const CONNECT = 1;
const METHOD = { none: 0, password: 2 };
const ADDRESS = { ipv4: 1, name: 3, ipv6: 4 };
const PORT_BYTES = 2;
const REFUSALS: Record<number, string> = {
  1: "general failure",
  2: "not allowed by its rules",
  3: "network unreachable",
  4: "host unreachable",
  5: "connection refused",
  6: "TTL expired",
  7: "command not supported",
  8: "address type not supported",
};

/** Asks for a tunnel, as in RFC 1928. Each answer is at most 262 bytes. */
export async function socks5Connect(
  socket: Socket,
  { host, port }: Target,
  credentials: Credentials | undefined,
): Promise<void> {
  const methods = credentials ? [METHOD.none, METHOD.password] : [METHOD.none];
  const method = await ask(socket, [VERSION, ...counted(methods)]);
  if (credentials && method === METHOD.password) {
    await logIn(socket, credentials);
  } else if (method !== METHOD.none) {
    throw new ProxyError(
      credentials
        ? "it takes no username and password"
        : "it wants credentials",
    );
  }

  const peer = [...encodeHost(host), port >> 8, port & 255];
  const status = await ask(socket, [VERSION, CONNECT, 0, ...peer]);
  if (status !== 0) {
    const meaning = REFUSALS[status] ?? "unknown";
    throw new ProxyError(`it refused, with reply ${status}, ${meaning}`, {
      status,
    });
  }
  await readExactly(socket, await readAddressLength(socket) + PORT_BYTES);
}

/** Sends a request, and gives the byte that follows the answer's version. */
async function ask(socket: Socket, request: number[]): Promise<number> {
  await writeAll(socket, Uint8Array.from(request));
  const [version, answer] = await readExactly(socket, 2);
  if (version !== VERSION) throw notSocks();
  return answer!;
}

/** As in RFC 1929. */
async function logIn(socket: Socket, { username, password }: Credentials) {
  await writeAll(
    socket,
    Uint8Array.of(LOGIN_VERSION, ...counted(username), ...counted(password)),
  );
  // Only the status decides, so a proxy may give either version number.
  const [, status] = await readExactly(socket, 2);
  if (status !== 0) throw new ProxyError("it refused the credentials");
}

async function readAddressLength(socket: Socket): Promise<number> {
  const [, type] = await readExactly(socket, 2);
  if (type === ADDRESS.ipv4) return 4;
  if (type === ADDRESS.ipv6) return 16;
  if (type === ADDRESS.name) return (await readExactly(socket, 1))[0]!;
  throw notSocks();
}

function encodeHost(host: string): number[] {
  const ip = parseIp(host);
  if (ip) return [ip.length === 4 ? ADDRESS.ipv4 : ADDRESS.ipv6, ...ip];
  return [ADDRESS.name, ...counted(new TextEncoder().encode(host))];
}

function counted(bytes: Uint8Array | number[]): number[] {
  return [bytes.length, ...bytes];
}

function notSocks(): ProxyError {
  return new ProxyError("its answer is not SOCKS5");
}
