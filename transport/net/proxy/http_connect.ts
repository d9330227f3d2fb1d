import type { Socket } from "../socket.ts";
import { basicAuthorization, type Credentials } from "./credentials.ts";
import { ProxyError } from "./error.ts";
import { readExactly, type Target, writeAll } from "./handshake.ts";

/** The most that a proxy may send before the tunnel, interim answers included. */
const MAX_ANSWER_BYTES = 16 * 1024;

/** Asks for a tunnel, as in RFC 9110, section 9.3.6. */
export async function httpConnect(
  socket: Socket,
  { host, port }: Target,
  credentials: Credentials | undefined,
): Promise<void> {
  const head = [`CONNECT ${host}:${port} HTTP/1.1`, `Host: ${host}:${port}`];
  if (credentials) {
    head.push(`Proxy-Authorization: ${basicAuthorization(credentials)}`);
  }
  const request = `${head.join("\r\n")}\r\n\r\n`;
  await writeAll(socket, new TextEncoder().encode(request));

  const readLine = lineReader(socket);
  for (;;) {
    const match = /^HTTP\/1\.\d ([1-9]\d\d)(?: |$)/.exec(await readLine());
    if (!match) throw new ProxyError("its answer is not HTTP");
    const status = Number(match[1]);
    if (status >= 300 || status === 101) {
      const hint = credentials
        ? "it refused the credentials, with"
        : "it wants credentials, and answered with";
      throw new ProxyError(
        `${status === 407 ? hint : "it refused, with"} status ${status}`,
        { status },
      );
    }
    // Even a Content-Length means nothing here: the tunnel starts after the head.
    while (await readLine() !== "");
    if (status >= 200) return;
  }
}

/** It reads byte by byte, because a socket cannot take back what is the peer's. */
function lineReader(socket: Socket): () => Promise<string> {
  let left = MAX_ANSWER_BYTES;
  return async () => {
    let line = "";
    while (left-- > 0) {
      const char = String.fromCharCode(...await readExactly(socket, 1));
      if (char === "\n") return line.replace(/\r$/, "");
      line += char;
    }
    throw new ProxyError(`its answer is over ${MAX_ANSWER_BYTES} bytes`);
  };
}
