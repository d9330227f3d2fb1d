import { ChurnMap } from "../../../../internal/churn_map.ts";
import { showError } from "../../../../internal/text.ts";
import type { Field } from "../../fields/field.ts";
import { CODE, codeOf, Violation } from "./errors.ts";
import { FloodGuard } from "./flood_guard.ts";
import { type FrameListener, FrameReader } from "./frame_reader.ts";
import { FrameWriter } from "./frame_writer.ts";
import {
  MAX_FRAME_SIZE,
  MAX_STREAM_ID,
  MIN_FRAME_SIZE,
  SETTING,
  type Setting,
} from "./frames.ts";
import { HpackDecoder } from "./hpack_decoder.ts";
import { HpackEncoder } from "./hpack_encoder.ts";
import {
  type Http2Limits,
  type StreamListener,
  StreamState,
} from "./stream_state.ts";
import { DEFAULT_WINDOW, ReceiveWindow, widen } from "./windows.ts";

/**
 * It is freed as data arrives, not as that is read, so a body that nobody reads
 * stalls no other. The streams' own windows are what bounds memory.
 */
const CONNECTION_WINDOW = 2 ** 30;
/** There are six, and a few extensions. Each may cost a pass over the streams. */
const MAX_SETTINGS = 32;
const MAX_SETTING_VALUE = 2 ** 32 - 1;

/** What we announce. */
export function settingsOf(limits: Http2Limits): Setting[] {
  return [
    [SETTING.ENABLE_PUSH, 0],
    [SETTING.INITIAL_WINDOW_SIZE, limits.initialWindowSize],
    [SETTING.MAX_FRAME_SIZE, limits.maxFrameSize],
    [
      SETTING.MAX_HEADER_LIST_SIZE,
      Math.min(limits.maxHeaderListSize, MAX_SETTING_VALUE),
    ],
  ];
}

/**
 * The client's side of HTTP/2, after RFC 9113. It does no I/O: bytes go in at
 * `receive`, and come out at `takeOutput`.
 */
export class Connection implements FrameListener {
  /** Those that are open, by id. */
  readonly streams: ChurnMap<number, StreamState> = new ChurnMap();
  /** The server's limit on them; unset until its first SETTINGS. */
  maxStreams: number | undefined;
  /** Its limit on a request's fields. */
  maxListSize = Infinity;
  /** The id of the last that was opened. */
  lastId = -1;
  /** Set once the server has sent GOAWAY. */
  goAwayCode: number | undefined;
  /** Whether the server has answered a request, or promised to. */
  hasServed = false;
  pingsSent = 0;
  pingsAnswered = 0;
  /** Sees each header block, sent or received. */
  onFields: ((id: number, fields: readonly Field[]) => void) | undefined;
  readonly #limits: Http2Limits;
  readonly #reader: FrameReader;
  readonly #writer = new FrameWriter();
  readonly #encoder = new HpackEncoder();
  readonly #decoder = new HpackDecoder();
  readonly #guard = new FloodGuard();
  readonly #receiveWindow = new ReceiveWindow(CONNECTION_WINDOW);
  #sendWindow = DEFAULT_WINDOW;
  /** The window for sending that a new stream has. */
  #firstSendWindow = DEFAULT_WINDOW;
  /** The first id of a caller's request. */
  readonly #firstId: number;

  /** After an upgrade, stream 1 has the response to the request that asked for it. */
  constructor(limits: Http2Limits, isUpgraded = false) {
    const { maxFrameSize, maxHeaderListSize } = this.#limits = limits;
    this.#reader = new FrameReader(this, maxFrameSize, maxHeaderListSize);
    this.#writer.preface(settingsOf(limits));
    this.#writer.windowUpdate(0, CONNECTION_WINDOW - DEFAULT_WINDOW);
    this.#firstId = isUpgraded ? 3 : 1;
    this.lastId = this.#firstId - 2;
    if (isUpgraded) this.#sendReset(1, CODE.CANCEL);
  }

  /** Whether it will never take another stream. */
  get isDraining(): boolean {
    return this.goAwayCode !== undefined || this.lastId === MAX_STREAM_ID;
  }

  get outputLength(): number {
    return this.#writer.output.length;
  }

  takeOutput(): Uint8Array {
    this.#guard.flushed();
    return this.#writer.output.take();
  }

  /**
   * Gives the count that it used. The rest is to be given again, with more.
   * @throws {FrameError} For an error of the whole connection, which is then over.
   */
  receive(bytes: Uint8Array, time: number): number {
    this.#guard.setTime(time);
    return this.#reader.read(bytes);
  }

  /** Starts a request. Its first field is its method. */
  open(
    fields: readonly Field[],
    hasBody: boolean,
    listener: StreamListener,
  ): StreamState {
    const id = this.lastId += 2;
    const stream = new StreamState(
      id,
      listener,
      this.#limits,
      this.#firstSendWindow,
      hasBody,
      fields[0]![1] === "HEAD",
    );
    this.streams.set(id, stream);
    this.#guard.opened();
    this.#writer.headers(id, this.#encoder.encode(fields), !hasBody);
    this.onFields?.(id, fields);
    return stream;
  }

  /** How much data the windows let `stream` send now. */
  roomFor(stream: StreamState): number {
    return Math.max(Math.min(stream.sendWindow, this.#sendWindow), 0);
  }

  /** `data` must be within `roomFor`. */
  send(stream: StreamState, data: Uint8Array, isLast: boolean): void {
    stream.sendWindow -= data.length;
    this.#sendWindow -= data.length;
    this.#guard.sentData(data.length);
    this.#writer.data(stream.id, data, isLast);
    stream.isSending = !isLast;
    this.#settle(stream);
  }

  /** Lets the server send `count` more bytes on `stream`. */
  free(stream: StreamState, count: number): void {
    if (stream.awaited === "nothing") return;
    const increment = stream.receiveWindow.free(count);
    if (increment > 0) this.#writer.windowUpdate(stream.id, increment);
  }

  /** Resets `stream`, unless it has closed. Its listener hears no more. */
  cancel(stream: StreamState, code: number): void {
    if (!stream.isClosed) this.#sendReset(stream.id, code);
    this.#close(stream);
  }

  sendPing(): void {
    this.pingsSent++;
    this.#writer.ping(new Uint8Array(8), false);
  }

  sendGoAway(code: number): void {
    this.#writer.goAway(code);
  }

  // What the reader finds

  dataBegins(id: number, size: number, length: number): void {
    const stream = this.#find(id);
    const increment = this.#receiveWindow.free(size);
    if (increment > 0) this.#writer.windowUpdate(0, increment);
    if (length === 0) {
      if (stream) this.#guard.idle("empty DATA frames");
      else this.#guard.late();
    }
    if (!stream) return;
    if (length > 0) this.#guard.progress();
    try {
      stream.dataBegins(size, length);
      if (size > length) this.free(stream, size - length);
    } catch (error) {
      this.#refuse(stream, error);
    }
  }

  data(id: number, piece: Uint8Array, endsStream: boolean): void {
    const stream = this.streams.get(id);
    if (!stream) return;
    if (endsStream) this.#guard.progress();
    try {
      stream.data(piece, endsStream);
      this.#settle(stream);
    } catch (error) {
      this.#refuse(stream, error);
    }
  }

  headers(
    id: number,
    bytes: Uint8Array,
    start: number,
    end: number,
    endsStream: boolean,
  ): void {
    const stream = this.#find(id);
    let fields: Field[];
    try {
      // Even for a stream that has closed, since it may change the table.
      fields = this.#decoder.decode(bytes, start, end);
    } catch (error) {
      const why = `bad HPACK: ${showError(error)}`;
      throw new Violation(why, CODE.COMPRESSION_ERROR);
    }
    if (!stream) return this.#guard.late();
    this.#guard.progress();
    this.hasServed = true;
    try {
      stream.headers(fields, endsStream);
      // Only now, since a list that is over its limit may be vast.
      this.onFields?.(id, fields);
      this.#settle(stream);
    } catch (error) {
      this.#refuse(stream, error);
    }
  }

  reset(id: number, code: number): void {
    const stream = this.#find(id);
    if (!stream) return this.#guard.late();
    this.#close(stream);
    stream.listener.onReset(code);
  }

  settings(settings: Setting[]): void {
    this.#guard.acknowledged("SETTINGS frames");
    if (settings.length > MAX_SETTINGS) {
      throw new Violation("a flood of settings", CODE.ENHANCE_YOUR_CALM);
    }
    for (const [id, value] of settings) this.#apply(id, value);
    this.maxStreams ??= Infinity;
    this.#writer.settingsAck();
  }

  ping(payload: Uint8Array): void {
    this.#guard.acknowledged("PING frames");
    this.#writer.ping(payload, true);
  }

  pong(): void {
    if (this.pingsAnswered < this.pingsSent) this.pingsAnswered++;
    else this.ignored();
  }

  goAway(lastId: number, code: number): void {
    this.#guard.idle("GOAWAY frames");
    this.goAwayCode = code;
    this.hasServed ||= Math.min(lastId, this.lastId) >= this.#firstId;
    for (const stream of this.streams.values()) {
      if (stream.id <= lastId) continue;
      this.#close(stream);
      stream.listener.onUnprocessed();
    }
  }

  windowUpdate(id: number, increment: number): void {
    this.#guard.windowUpdate(increment);
    if (id === 0) {
      this.#sendWindow = widen(this.#sendWindow, increment);
      return;
    }
    const stream = this.#find(id);
    if (!stream) return;
    try {
      stream.sendWindow = widen(stream.sendWindow, increment);
    } catch (error) {
      this.#refuse(stream, error);
    }
  }

  ignored(): void {
    this.#guard.idle("frames that say nothing");
  }

  #apply(id: number, value: number): void {
    switch (id) {
      case SETTING.HEADER_TABLE_SIZE:
        return this.#encoder.limitTable(value);
      case SETTING.ENABLE_PUSH:
        if (value !== 0) throw new Violation("a setting that turns push on");
        return;
      case SETTING.MAX_CONCURRENT_STREAMS:
        this.maxStreams = value;
        return;
      case SETTING.INITIAL_WINDOW_SIZE: {
        const change = value - this.#firstSendWindow;
        this.#firstSendWindow = widen(0, value);
        for (const stream of this.streams.values()) {
          stream.sendWindow = widen(stream.sendWindow, change);
        }
        return;
      }
      case SETTING.MAX_HEADER_LIST_SIZE:
        this.maxListSize = value;
        return;
      case SETTING.MAX_FRAME_SIZE:
        if (value < MIN_FRAME_SIZE || value > MAX_FRAME_SIZE) {
          throw new Violation("a frame size that is out of range");
        }
        this.#writer.maxFrameSize = value;
    }
  }

  /** `undefined` if it has closed. */
  #find(id: number): StreamState | undefined {
    if (id % 2 === 1 && id <= this.lastId) return this.streams.get(id);
    throw new Violation(`a frame on stream ${id}, which was never opened`);
  }

  #refuse(stream: StreamState, error: unknown): void {
    this.cancel(stream, codeOf(error));
    stream.listener.onViolation(error);
  }

  #sendReset(id: number, code: number): void {
    this.#guard.sentReset();
    this.#writer.reset(id, code);
  }

  #settle(stream: StreamState): void {
    if (stream.isClosed) this.streams.delete(stream.id);
  }

  #close(stream: StreamState): void {
    stream.isSending = false;
    stream.awaited = "nothing";
    this.streams.delete(stream.id);
  }
}
