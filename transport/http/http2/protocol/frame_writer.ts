import { encoder } from "../../../codec/bytes.ts";
import { Output } from "../../fields/output.ts";
import {
  ACK,
  CONTINUATION,
  DATA,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_BYTES,
  GOAWAY,
  HEADERS,
  MIN_FRAME_SIZE,
  PING,
  PREFACE,
  RST_STREAM,
  type Setting,
  SETTINGS,
  WINDOW_UPDATE,
} from "./frames.ts";

/** Puts a client's frames in one buffer, so that many go out in one write. */
export class FrameWriter {
  readonly output: Output = new Output();
  /** The largest payload that the server takes. */
  maxFrameSize = MIN_FRAME_SIZE;

  preface(settings: readonly Setting[]): void {
    this.output.append(encoder.encode(PREFACE));
    this.#frame(SETTINGS, 0, 0, settingsPayload(settings));
  }

  headers(id: number, block: Uint8Array, endsStream: boolean): void {
    const flags = endsStream ? END_STREAM : 0;
    this.#split(id, block, HEADERS, flags, CONTINUATION, END_HEADERS);
  }

  data(id: number, data: Uint8Array, endsStream: boolean): void {
    this.#split(id, data, DATA, 0, DATA, endsStream ? END_STREAM : 0);
  }

  reset(id: number, code: number): void {
    this.#header(RST_STREAM, 0, id, 4);
    this.#uint32(code);
  }

  settingsAck(): void {
    this.#header(SETTINGS, ACK, 0, 0);
  }

  ping(payload: Uint8Array, isAck: boolean): void {
    this.#frame(PING, isAck ? ACK : 0, 0, payload);
  }

  goAway(code: number): void {
    this.#header(GOAWAY, 0, 0, 8);
    // The last stream that the server opened, and it may open none.
    this.#uint32(0);
    this.#uint32(code);
  }

  windowUpdate(id: number, increment: number): void {
    this.#header(WINDOW_UPDATE, 0, id, 4);
    this.#uint32(increment);
  }

  #split(
    id: number,
    payload: Uint8Array,
    type: number,
    flags: number,
    laterType: number,
    lastFlags: number,
  ): void {
    const most = this.maxFrameSize;
    const frames = Math.ceil(payload.length / most);
    this.output.reserve(payload.length + frames * FRAME_HEADER_BYTES);
    for (; payload.length > most; type = laterType, flags = 0) {
      this.#frame(type, flags, id, payload.subarray(0, most));
      payload = payload.subarray(most);
    }
    this.#frame(type, flags | lastFlags, id, payload);
  }

  #frame(type: number, flags: number, id: number, payload: Uint8Array): void {
    this.#header(type, flags, id, payload.length);
    this.output.append(payload);
  }

  /** It reserves room for the payload too. */
  #header(type: number, flags: number, id: number, size: number): void {
    const { output } = this;
    output.reserve(FRAME_HEADER_BYTES + size);
    this.#uint32(size << 8 | type);
    output.bytes[output.at++] = flags;
    this.#uint32(id);
  }

  #uint32(value: number): void {
    const { output } = this;
    for (let shift = 24; shift >= 0; shift -= 8) {
      output.bytes[output.at++] = value >>> shift;
    }
  }
}

export function settingsPayload(settings: readonly Setting[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(6 * settings.length));
  settings.forEach(([id, value], i) => {
    view.setUint16(6 * i, id);
    view.setUint32(6 * i + 2, value);
  });
  return new Uint8Array(view.buffer);
}
