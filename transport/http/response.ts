import { withoutFragment } from "./request.ts";
import type { ResponseParts } from "./stream.ts";

/** What a response knows beyond its body and headers. */
const METADATA = ["url", "redirected", "type", "status", "statusText"] as const;
type Metadata = Pick<Response, typeof METADATA[number]>;

/** Node 20 cancels a body when its clone is collected, so each keeps its own. */
const twins = new WeakMap<ReadableStream, Response>();

/**
 * A response with a body of ours. The `Response` constructor has no way to set
 * `url`, `redirected`, `type` or a status above 599, so these are overridden.
 */
class PooledResponse extends Response {
  readonly #metadata: Metadata;

  constructor(
    body: BodyInit | null,
    headers: ResponseParts["headers"],
    metadata: Metadata,
  ) {
    const { status, statusText } = metadata;
    super(body, {
      status: status <= 599 ? status : 502,
      statusText: /^[ -~]*$/.test(statusText) ? statusText : "",
      headers: Array.isArray(headers) ? undefined : headers as Headers,
    });
    this.#metadata = metadata;
    if (!Array.isArray(headers)) return;
    // On Deno this takes a seventh of the time that the constructor does.
    const own = this.headers;
    for (const field of headers) own.append(field[0], field[1]);
  }

  override clone(): Response {
    const twin = super.clone();
    if (this.body) twins.set(this.body, twin);
    return new PooledResponse(twin.body, this.headers, this.#metadata);
  }

  static {
    // TypeScript knows these as fields, and lets no getter override them.
    for (const name of METADATA) {
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        enumerable: true,
        get(this: PooledResponse) {
          // Node's constructor reads `status`, before there is metadata.
          return #metadata in this
            ? this.#metadata[name]
            : Reflect.get(Response.prototype, name, this);
        },
      });
    }
  }
}

/** `source` as the response to `url`, with `body` in place of its own. */
export function toResponse(
  source: ResponseParts,
  body: BodyInit | null,
  url: URL,
  redirected: boolean,
): Response {
  const { type, status, statusText, headers, original } = source;
  return original ?? new PooledResponse(body, headers, {
    url: withoutFragment(url),
    redirected,
    type,
    status,
    statusText,
  });
}
