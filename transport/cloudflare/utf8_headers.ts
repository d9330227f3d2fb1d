// workerd reads and writes header values as UTF-8, where other runtimes have one
// character for each byte. A header that a Worker passes on must keep its bytes.
import type { DirectConnection, ResponseParts } from "../http/stream.ts";
import type { HttpRequest } from "../http/transport.ts";

const NOT_ASCII = /[\x80-\uffff]/;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Makes `connection` send and receive header values as UTF-8. */
export function useUtf8Headers(connection: DirectConnection): void {
  const send = connection.send.bind(connection);
  connection.send = (request, listener, needsNewSocket) =>
    send(encodeHeaders(request), {
      resolve: (answer) => listener.resolve(decodeHeaders(answer)),
      reject: (error) => listener.reject(error),
    }, needsNewSocket);
}

function encodeHeaders(request: HttpRequest): HttpRequest {
  // Whatever else a hook has put there is checked as it is written.
  if (!(request.headers instanceof Headers)) return request;
  const fields = [...request.headers];
  if (!fields.some(([, value]) => NOT_ASCII.test(value))) return request;
  const headers = new Headers(
    fields.map(([name, value]) => [name, encode(value)]),
  );
  return { ...request, headers };
}

function decodeHeaders(answer: ResponseParts): ResponseParts {
  const headers = Array.from(
    answer.headers,
    ([name, value]) => [name, decode(value)] as const,
  );
  return { ...answer, headers };
}

function encode(text: string): string {
  return Array.from(encoder.encode(text), (byte) => String.fromCharCode(byte))
    .join("");
}

function decode(bytes: string): string {
  if (!NOT_ASCII.test(bytes)) return bytes;
  try {
    return decoder.decode(Uint8Array.from(bytes, (char) => char.charCodeAt(0)));
  } catch {
    return bytes;
  }
}
