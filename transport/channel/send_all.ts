import { untilAborted, watchAbort } from "../../internal/abort.ts";
import { checkOptions } from "../../internal/check.ts";
import { CALL_RULES } from "./options.ts";
import { unclaimed } from "../../internal/unclaimed.ts";
import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import type { ChannelCallOptions } from "./channel.ts";
import { ChannelTimeoutError } from "../net/errors.ts";

/** No more is taken from the source while this much has not been written. */
const WINDOW_BYTES = 64 * 1024;
const WINDOW_FRAMES = 1024;
/** Bytes that the source may fill again are copied up to this size, or awaited. */
const MAX_COPIED_BYTES = 4 * 1024;

export interface Sink<Out> {
  /** Aborted to end the wait for the source, though not what is being written. */
  readonly ended: AbortController;
  encode(message: Out): Uint8Array;
  sendFrame(frame: Uint8Array, signal: AbortSignal): Promise<unknown>;
}

export function checkSendAll(
  messages: unknown,
  options: ChannelCallOptions,
): void {
  checkOptions("sendAll", options, CALL_RULES);
  const isSource = typeof messages === "object" && messages !== null &&
    !ArrayBuffer.isView(messages) &&
    (Symbol.iterator in messages || Symbol.asyncIterator in messages);
  if (isSource) return;
  throw new TypeError(
    "Cannot sendAll: give it an array, iterator or stream of messages, not one message",
  );
}

/** Sends a window of messages at a time, which the writer joins into few writes. */
export async function sendAll<Out>(
  sink: Sink<Out>,
  messages: Iterable<Out> | AsyncIterable<Out>,
  { signal: outer, timeoutMs = Infinity }: ChannelCallOptions,
): Promise<void> {
  outer?.throwIfAborted();
  const controller = new AbortController();
  const { signal } = controller;
  const fail = (error: unknown) => {
    controller.abort(error);
    sink.ended.abort(error);
  };
  const source = toSource(messages);
  const unwatch = outer && watchAbort(outer, () => fail(outer.reason));
  const timer = new Timer(() =>
    fail(
      unclaimed(
        new ChannelTimeoutError(
          `Cannot sendAll: not written within ${timeoutMs} ms`,
        ),
      ),
    )
  );
  timer.ringBy(now() + timeoutMs);
  let last: Promise<unknown> | undefined;
  try {
    for (let bytes = 0, frames = 0;;) {
      const next = source.next();
      const { done, value } = "then" in next
        ? await untilAborted(next, sink.ended.signal)
        : next;
      if (done) break;
      let frame = sink.encode(value);
      const isBorrowed = ArrayBuffer.isView(value) &&
        value.buffer === frame.buffer;
      const mustWait = isBorrowed && frame.length > MAX_COPIED_BYTES;
      if (isBorrowed && !mustWait) frame = new Uint8Array(frame);
      last = sink.sendFrame(frame, signal).catch(fail);
      bytes += frame.length;
      if (!mustWait && bytes < WINDOW_BYTES && ++frames < WINDOW_FRAMES) {
        continue;
      }
      await last;
      // Writes that end at once can keep timers from running.
      timer.ringIfDue(now());
      signal.throwIfAborted();
      bytes = frames = 0;
    }
    await last;
    signal.throwIfAborted();
  } catch (error) {
    // A source that is stuck may never answer, so this is not awaited.
    (async () => await source.return?.())().catch(() => {});
    // What came before a bad message still goes out, as with one `send` each.
    await last;
    throw error;
  } finally {
    timer.cancel();
    unwatch?.();
  }
}

type Source<T> =
  | Pick<Iterator<T>, "next" | "return">
  | Pick<AsyncIterator<T>, "next" | "return">;

function toSource<T>(messages: Iterable<T> | AsyncIterable<T>): Source<T> {
  if (!("getReader" in messages)) {
    return Symbol.asyncIterator in messages
      ? messages[Symbol.asyncIterator]()
      : messages[Symbol.iterator]();
  }
  // A stream's iterator would not cancel it while a read is waiting.
  const reader = (messages as ReadableStream<T>).getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<T>>,
    return: () =>
      reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}
