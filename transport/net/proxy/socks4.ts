import { parseIp, withoutBrackets } from "../ip.ts";
import type { Socket } from "../socket.ts";
import type { Credentials } from "./credentials.ts";
import { ProxyError } from "./error.ts";
import { readExactly, type Target, writeAll } from "./handshake.ts";

const VERSION = 4;
const CONNECT = 1;
const GRANTED = 90;
/** In SOCKS4a, the address 0.0.0.x says that a name follows. */
const NAME_FOLLOWS = [0, 0, 0, 1];
const REFUSALS: Record<number, string> = {
  91: "rejected or failed",
  92: "it cannot reach identd on this host",
  93: "identd gives another username",
};

/** Asks for a tunnel: by SOCKS4 to an IPv4 address, and by SOCKS4a to anything else. */
export async function socks4Connect(
  socket: Socket,
  { host, port }: Target,
  credentials: Credentials | undefined,
): Promise<void> {
  const ip = parseIp(host);
  const isAddress = ip?.length === 4 && !host.startsWith("0.0.0.");
  await writeAll(
    socket,
    Uint8Array.of(
      ...[VERSION, CONNECT, port >> 8, port & 255],
      ...isAddress ? ip : NAME_FOLLOWS,
      ...credentials?.username ?? [],
      0,
      ...isAddress
        ? []
        : new TextEncoder().encode(`${withoutBrackets(host)}\0`),
    ),
  );
  const [version, status = 0] = await readExactly(socket, 2);
  // It should be 0, but some proxies repeat the request's.
  if (version !== 0 && version !== VERSION) {
    throw new ProxyError("its answer is not SOCKS4");
  }
  if (status !== GRANTED) {
    const meaning = REFUSALS[status] ?? "unknown";
    throw new ProxyError(`it refused, with reply ${status}, ${meaning}`, {
      status,
    });
  }
  // A port and an address, which mean nothing for CONNECT.
  await readExactly(socket, 6);
}
