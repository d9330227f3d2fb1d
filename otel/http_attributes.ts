import { encoder, kindOf } from "../transport/codec/bytes.ts";
import { parseLength } from "../transport/http/request_body.ts";
import type { HttpRequest } from "../transport/http/transport.ts";

/** The conventions redact a few known parameters, but a secret can be in any. */
export function redactedUrl(url: URL): string {
  const login = url.username || url.password ? "REDACTED:REDACTED@" : "";
  const path = url.pathname.replace(/(;[^/;=]*=)[^/;]*/g, "$1REDACTED");
  // A name with no value may be the secret itself, such as base64 that ends in "=".
  const query = url.search.replace(
    /([?&])(?:([^&=]*=)[^&=][^&]*|[^&]+)/g,
    "$1$2REDACTED",
  );
  return `${url.protocol}//${login}${url.host}${path}${query}`;
}

/** `undefined` if there is no body, or its size would show only in sending it. */
export function requestBytes(
  { body, headers }: HttpRequest,
): number | undefined {
  const kind = kindOf(body);
  if (kind === "String" || kind === "URLSearchParams") {
    return encoder.encode(String(body)).length;
  }
  if (kind === "Blob" || kind === "File") return (body as Blob).size;
  if (kind === "ArrayBuffer" || ArrayBuffer.isView(body)) {
    return (body as ArrayBuffer).byteLength;
  }
  return body ? parseLength(headers.get("content-length")) : undefined;
}
