import type { Socket } from "../socket.ts";
import { ProxyError } from "./error.ts";

/** The peer that a proxy is asked for. */
export interface Target {
  /** An ASCII name, an IPv4 address, or an IPv6 address in brackets. */
  readonly host: string;
  readonly port: number;
}

export async function writeAll(socket: Socket, data: Uint8Array) {
  while (data.length > 0) data = data.subarray(await socket.write(data));
}

/** Reads no byte more, since what follows a proxy's answer is the peer's. */
export async function readExactly(
  socket: Socket,
  length: number,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (let filled = 0; filled < length;) {
    const count = await socket.read(bytes.subarray(filled));
    if (count === null) {
      throw new ProxyError("it closed the connection before it had answered");
    }
    filled += count;
  }
  return bytes;
}
