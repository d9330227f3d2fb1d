import { runtime } from "../../../internal/workerd/mod.ts";
import { isPooled } from "../response/pooled_response.ts";
import type { HttpRequest } from "../transport.ts";

/**
 * Whether the runtime's `fetch` has undone a response's Content-Encoding. Each
 * leaves the header in place, and has its own idea of what to decode.
 */
export function isDecoded(response: Response, request: HttpRequest): boolean {
  // Any other response was made by a program, which says what it means.
  const isFetched = response.type === "basic" && !isPooled(response);
  if (runtime.encodesBodies || !isFetched || !response.body) return false;
  const coding = response.headers.get("content-encoding")!;
  const agent = globalThis.navigator?.userAgent ?? "";
  if (agent.startsWith("Deno")) {
    const asked = new Headers(request.headers);
    return /^(gzip|br)$/i.test(coding) && !asked.has("range") &&
      asked.get("accept-encoding") !== "identity";
  }
  if (agent.startsWith("Bun")) {
    return /^((x-)?gzip|deflate|br|zstd)$/i.test(coding) &&
      Reflect.get(request.init, "decompress") !== false;
  }
  return coding.split(",").every((each) =>
    /^((x-)?gzip|deflate|br)$/i.test(each.trim())
  );
}
