import { CAN_FINALIZE } from "../../../internal/weak.ts";
import { withByob } from "../../../internal/web/byob.ts";
import { TOKEN } from "../request.ts";
import type { ResponseParts } from "../stream.ts";
import { NativeResponse } from "../../../internal/web/types.ts";

/** What a response knows beyond its body and headers. */
const METADATA = ["url", "redirected", "type", "status", "statusText"] as const;
type Metadata =
  & Pick<Response, typeof METADATA[number]>
  & Pick<ResponseParts, "trailers">;

export type ResponseHead = Pick<
  ResponseParts,
  "type" | "status" | "statusText" | "headers" | "trailers" | "original"
>;

/** Node 20 cancels a body when its clone is collected, so each keeps its own. */
const twins = new WeakMap<ReadableStream, Response>();

/**
 * A response with a body of ours. The `Response` constructor has no way to set
 * `url`, `redirected`, `type` or a status outside 200 to 599, so these are overridden.
 */
class PooledResponse extends NativeResponse {
  readonly #metadata: Metadata;

  constructor(
    body: BodyInit | null,
    headers: ResponseParts["headers"],
    metadata: Metadata,
  ) {
    const { status, statusText } = metadata;
    super(body, {
      status: status >= 200 && status <= 599 ? status : 502,
      statusText: /^[ -~]*$/.test(statusText) ? statusText : "",
    });
    this.#metadata = metadata;
    // On Deno this takes a seventh of the time that the constructor does.
    appendFields(this.headers, headers);
  }

  override clone(): Response {
    const twin = super.clone();
    if (this.body) twins.set(this.body, twin);
    return new PooledResponse(twin.body, this.headers, this.#metadata);
  }

  /** What makes a likeness of `response` with no body, and does not keep it alive. */
  static likeness(response: PooledResponse): () => Response {
    const headers = [...response.headers];
    const metadata = response.#metadata;
    return () => new PooledResponse(null, headers, metadata);
  }

  static findTrailers(response: Response): ResponseParts["trailers"] {
    return #metadata in response ? response.#metadata.trailers : undefined;
  }

  static {
    // Some libraries know a response by the name of its class.
    Object.defineProperty(this, "name", { value: "Response" });
    Object.defineProperty(this.prototype, "body", {
      configurable: true,
      enumerable: true,
      get(this: PooledResponse) {
        return withByob(Reflect.get(NativeResponse.prototype, "body", this));
      },
    });
    // TypeScript knows these as fields, and lets no getter override them.
    for (const name of METADATA) {
      Object.defineProperty(this.prototype, name, {
        configurable: true,
        enumerable: true,
        get(this: PooledResponse) {
          // Node's constructor reads `status`, before there is metadata.
          return #metadata in this
            ? this.#metadata[name]
            : Reflect.get(NativeResponse.prototype, name, this);
        },
      });
    }
  }
}

export function isPooled(response: Response): boolean {
  return response instanceof PooledResponse;
}

/** Gives `response` later, or its likeness if all others have let go of it. */
export function holdWeakly(response: Response): { deref(): Response } {
  if (!CAN_FINALIZE || !(response instanceof PooledResponse)) {
    return holdStrongly(response);
  }
  const held = new WeakRef(response);
  const likeness = PooledResponse.likeness(response);
  return { deref: () => held.deref() ?? likeness() };
}

/** A function apart, since the closures of one function share what they capture. */
export function holdStrongly(response: Response): { deref(): Response } {
  return { deref: () => response };
}

/** A response to `url`, with `body` in place of its own. */
export function toResponse(
  { type, status, statusText, headers, trailers }: ResponseHead,
  body: BodyInit | null,
  url: string,
  redirected: boolean,
): Response {
  const metadata = { url, redirected, type, status, statusText, trailers };
  return new PooledResponse(body, headers, metadata);
}

export function appendFields(
  to: Headers,
  fields: ResponseHead["headers"],
): Headers {
  // On Deno, an iterator over `Headers` costs more than the rest of the copy.
  if (!Array.isArray(fields) && fields.forEach !== undefined) {
    (fields as Headers).forEach((text, name) => append(to, name, text));
  } else for (const field of fields) append(to, field[0], field[1]);
  return to;
}

function append(to: Headers, name: string, value: string): void {
  try {
    to.append(name, value);
  } catch (error) {
    // Node 20 lets in names with a space, which `Headers` can neither set nor get.
    if (TOKEN.test(name)) throw error;
  }
}

export const findTrailers = PooledResponse.findTrailers;
