import type { Address } from "../net/address.ts";

/** Options of one call on a {@linkcode Channel}. */
export interface ChannelCallOptions {
  /** Ends the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /**
   * Ends the call with a {@linkcode ChannelTimeoutError}. For a call that
   * reads, the default is the transport's `readTimeoutMs`.
   */
  timeoutMs?: number;
}

/**
 * A connection that carries whole messages: `In` are read, and `Out` written.
 * Iterating it gives each message until its holder or the peer closes it.
 * A pool does not reuse a channel that its holder has iterated.
 *
 * A pool reuses a channel only if nothing is left over from its last holder, so
 * the reply to a `request` never reaches another caller.
 *
 * Where a pool's `maxLeasesPerConnection` is over 1, holders share the channel.
 * They may `request` and `send`; any other way to read or write is a `TypeError`.
 */
export interface Channel<In, Out = In>
  extends AsyncIterable<In>, AsyncDisposable {
  /** Our end, if the runtime tells. */
  readonly localAddress: Address | undefined;
  /** The other end, if the runtime tells. Through a proxy, it is the proxy. */
  readonly remoteAddress: Address | undefined;
  /**
   * The messages that arrive, as a stream. A pool does not reuse a channel once
   * it has given out a stream, which may outlive the lease.
   */
  readonly readable: ReadableStream<In>;
  /**
   * Sends what is written to it. Closing it is a half close, where there is one.
   * As with `readable`, the channel is not reused.
   */
  readonly writable: WritableStream<Out>;
  /**
   * Writes a message that expects no reply. Messages go out whole and in order,
   * and the promise resolves once the system has taken this one. Do not change
   * a message's bytes until then.
   *
   * @throws {FrameError} If the codec refuses the message.
   * @throws {ConnectionClosedError} If the connection has ended.
   * @throws {ChannelTimeoutError} If `timeoutMs` passes.
   */
  send(message: Out, options?: ChannelCallOptions): Promise<void>;
  /**
   * Sends many messages in few writes. It takes them from the source no faster
   * than they go out, so a file's stream needs no more memory than one chunk.
   * `timeoutMs` is for all of them. After a failure, the channel is not reused.
   *
   * @throws What `send` or the source throws.
   */
  sendAll(
    messages: Iterable<Out> | AsyncIterable<Out>,
    options?: ChannelCallOptions,
  ): Promise<void>;
  /**
   * Reads the next message. If the call is given up, the next `receive` gets
   * that message, and the pool will not reuse the channel.
   *
   * @throws {FrameError} If the input is not a valid frame.
   * @throws {ConnectionClosedError} If the connection ends first.
   * @throws {ChannelTimeoutError} If `timeoutMs` passes.
   */
  receive(options?: ChannelCallOptions): Promise<In>;
  /**
   * Writes a message and reads its reply. Concurrent calls are answered in
   * order, unless `idOf` or `match` pairs them. If the call is given up, its reply
   * is dropped when it comes.
   *
   * @throws {FrameError} If input is unread, which would pass for the reply, or if
   * an unanswered request has the same id.
   * @throws What `send` and `receive` throw.
   */
  request(message: Out, options?: ChannelCallOptions): Promise<In>;
  /**
   * Half close: tells the peer, after all that was sent, that no more will come.
   * Input can still be read.
   *
   * @throws {TypeError} On UDP and WebSocket, which have no such thing.
   */
  closeWrite(): Promise<void>;
  /**
   * Closes the connection. Calls that wait for input fail at once. If messages
   * given to `send` may not have arrived, the peer gets one second to read them
   * and close its side. It is safe to call again.
   *
   * A shared channel only drains: it gets no new holder, and closes after its last.
   */
  close(): Promise<void>;
}
