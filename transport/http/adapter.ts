// Adapts between `HttpStream` and the public `HttpConnection.exchange`, both ways.
import { watchAbort } from "../../internal/abort.ts";
import { FetchStream } from "./fetch/stream.ts";
import { Reply } from "./response/reply.ts";
import type { BodySource, HttpStream, ResponseParts } from "./stream.ts";
import type { HttpConnection, HttpRequest } from "./transport.ts";

/** A symbol, so that no member of a user's connection is taken for it. */
const OPEN_STREAM = Symbol("openStream");

/** One of ours, or a copy or proxy of one, which is then given as `outer`. */
interface OwnConnection extends HttpConnection {
  [OPEN_STREAM]?(request: HttpRequest, outer: HttpConnection): HttpStream;
}

/** A stream on any connection. It does no I/O. */
export function openStream(
  connection: OwnConnection,
  request: HttpRequest,
): HttpStream {
  return connection[OPEN_STREAM]?.(request, connection) ??
    new FetchStream(connection, request, false);
}

/** For a connection that is only a way to call `fetch`, which no abort harms. */
export function fromExchange(connection: HttpConnection): OwnConnection {
  return {
    ...connection,
    [OPEN_STREAM]: (request, outer) => new FetchStream(outer, request, true),
  };
}

/** For a connection that has streams of its own. Its `exchange` is for wrappers. */
export function fromStreams(
  open: (request: HttpRequest) => HttpStream,
): OwnConnection {
  /** By error, since many streams may fail at once. */
  const unsent = new WeakSet<object>();
  async function exchange(request: HttpRequest, signal: AbortSignal) {
    signal.throwIfAborted();
    const stream = open(request);
    const unwatch = watchAbort(
      signal,
      () => stream.abort(signal.reason, false),
    );
    const finish = () =>
      Promise.resolve(stream.lingering).then(unwatch, unwatch);
    try {
      const parts = await new Promise<ResponseParts>((resolve, reject) =>
        stream.send({
          resolve,
          reject(error) {
            const stage = stream.stageOf(error);
            if (stage === "unsent" || stage === "refused") {
              unsent.add(Object(error));
            }
            reject(error);
          },
        }, false)
      );
      const { body } = parts;
      const isWhole = !body || body instanceof Uint8Array;
      if (isWhole) await finish();
      const content = isWhole ? body as BodyInit : toByteStream(body, finish);
      return Reply.toResponse(new Reply(parts, content, request.url, false));
    } catch (error) {
      unwatch();
      throw error;
    }
  }
  return {
    exchange,
    wasUnsent: (error) => unsent.has(error as object),
    // A wrapper that has put in an `exchange` of its own must not be passed by.
    [OPEN_STREAM]: (request, outer) =>
      outer.exchange === exchange
        ? open(request)
        : new FetchStream(outer, request, false),
  };
}

/** `finish` is awaited however the body ends. */
function toByteStream(
  source: BodySource,
  finish: () => Promise<void>,
): ReadableStream<Uint8Array> {
  return new ReadableStream({
    type: "bytes",
    async pull(controller) {
      const { done, value } = await source.read(0).catch(async (error) => {
        await finish();
        throw error;
      });
      if (!done) return controller.enqueue(value as Uint8Array<ArrayBuffer>);
      await finish();
      controller.close();
      controller.byobRequest?.respond(0);
    },
    cancel(reason) {
      source.cancel(reason);
      return finish();
    },
  });
}
