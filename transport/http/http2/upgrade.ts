// From HTTP/1.1 to h2c, as in RFC 7540, section 3.2. A request of our own asks
// for it, so no caller waits behind another's upload, and each is sent only once.
import { concat, encoder, find, latin1 } from "../../codec/bytes.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { Observer } from "../../net/observer.ts";
import type { Socket } from "../../net/socket.ts";
import { overLimit } from "../http1/limits.ts";
import { ResponseParser } from "../http1/parser.ts";
import { redactor } from "../http1/redact.ts";
import { settingsOf } from "./protocol/connection.ts";
import { settingsPayload } from "./protocol/frame_writer.ts";
import type { Http2Settings } from "./session.ts";

const BLANK_LINE = encoder.encode("\r\n\r\n");
const SWITCHING = "HTTP/1.1 101";
const READ_BYTES = 4 * 1024;
/** A longer refusal is not worth reading to save its socket. */
const MAX_REFUSAL_BYTES = 64 * 1024;

/** The first bytes of HTTP/2; or else whether the socket is still fit for HTTP/1.1. */
export async function upgrade(
  socket: Socket,
  settings: Http2Settings,
  observer: Observer | undefined,
): Promise<Uint8Array | boolean> {
  const { limits } = settings;
  const redact = settings.redacts ? redactor() : undefined;
  const tap = (bytes: Uint8Array) =>
    observer?.traffic("read", redact?.(bytes) ?? bytes);
  async function read(): Promise<Uint8Array | undefined> {
    const buffer = new Uint8Array(READ_BYTES);
    const count = await socket.read(buffer);
    return count === null ? undefined : buffer.subarray(0, count);
  }

  let request = toRequest(settings);
  while (request.length > 0) {
    const count = await socket.write(request);
    observer?.traffic("write", request.subarray(0, count));
    request = request.subarray(count);
  }
  let input: Uint8Array | undefined = new Uint8Array(0);
  while (SWITCHING.startsWith(latin1(input.subarray(0, SWITCHING.length)))) {
    const end = find(input, BLANK_LINE) + BLANK_LINE.length;
    if (end > BLANK_LINE.length) {
      tap(input.subarray(0, end));
      return input.subarray(end);
    }
    if (input.length > limits.maxHeaderBytes) {
      throw overLimit(limits, "maxHeaderBytes");
    }
    const more = await read();
    // Some servers close on an upgrade that they do not know.
    if (!more && input.length === 0) return false;
    if (!more) {
      throw new ConnectionClosedError("the server closed the connection");
    }
    input = concat([input, more]);
  }
  const parser = new ResponseParser(limits, false);
  for (
    let total = 0;
    input && total < MAX_REFUSAL_BYTES;
    input = await read()
  ) {
    tap(input);
    const used = parser.push(input, []);
    if (parser.head?.keepAliveMs === 0) return false;
    if (parser.isDone) return used === input.length;
    total += input.length;
  }
  return false;
}

function toRequest({ host, limits }: Http2Settings): Uint8Array {
  // Base64url. A setting has six bytes, so there is no padding.
  const ours = btoa(latin1(settingsPayload(settingsOf(limits))))
    .replaceAll("+", "-").replaceAll("/", "_");
  // Not `*`, which some servers refuse, and others answer before they see the offer.
  return encoder.encode(
    `OPTIONS / HTTP/1.1\r\nhost: ${host}\r\nuser-agent: leasepool\r\n` +
      "connection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\n" +
      `http2-settings: ${ours}\r\n\r\n`,
  );
}
