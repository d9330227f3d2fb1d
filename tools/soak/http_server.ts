import type { Identity } from "../../tests/support/certificates.ts";
import { type FaultProxy, LOOPBACK } from "./faults.ts";
import { inChunks, payload } from "./payload.ts";
import type { Running } from "./servers.ts";

/** Ends a request's connection, and says whether that was still open. */
type Cut = (proxy: FaultProxy) => boolean | Promise<boolean>;

/** What an HTTP server tells of the requests that reach it. */
export interface Witness {
  sawPost(id: number): void;
  /** A POST that its client could send again has come whole. */
  sawReplayable(cut: Cut): Promise<void>;
  sawBody(got: string, expected: string): void;
}

/** A request, in any version of HTTP. */
interface Question {
  readonly method: string;
  readonly path: string;
  readonly hasLength: boolean;
  readonly cut: Cut;
  text(): Promise<string>;
}

interface Answer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body?: string | ReadableStream<Uint8Array>;
}

const ignore = () => {};

/**
 * Answers `/whole/ID/SIZE` and `/chunked/ID/SIZE` with that payload, which a
 * POST must also bring. The body of `/endless` holds its caller's slot.
 */
export async function answer(
  witness: Witness,
  question: Question,
): Promise<Answer> {
  const [, form, id, size] = question.path.split("/");
  if (form === "endless") {
    const body = new ReadableStream<Uint8Array>({
      start: (controller) => controller.enqueue(Uint8Array.of(0)),
    });
    return { status: 200, headers: {}, body };
  }
  const text = payload(+id, +size);
  // For the replies whose body is not read.
  const headers = { "x-id": id };
  if (question.method === "POST") {
    witness.sawPost(+id);
    const got = await question.text().catch(ignore);
    if (got === undefined) return { status: 400, headers };
    witness.sawBody(got, text);
    if (question.hasLength) await witness.sawReplayable(question.cut);
  }
  const body = form === "chunked" ? inChunks(text) : text;
  return { status: 200, headers, body };
}

/** Serves HTTP/1.1 and HTTP/2. */
export function startHttp(witness: Witness, tls?: Identity): Running {
  const stopper = new AbortController();
  const server = Deno.serve({
    hostname: LOOPBACK,
    port: 0,
    ...tls,
    signal: stopper.signal,
    onListen: ignore,
  }, async (request, { remoteAddr: { port } }) => {
    const { body, ...head } = await answer(witness, {
      method: request.method,
      path: new URL(request.url).pathname,
      hasLength: request.headers.has("content-length"),
      cut: (proxy) => proxy.sever!(port),
      text: () => request.text(),
    });
    return new Response(body, head);
  });
  return {
    port: server.addr.port,
    stop() {
      stopper.abort();
      return server.finished;
    },
  };
}
