// The one-way streams that a server opens: RFC 9114, 6.2, and RFC 9204, 4.2.
import { CODE, Violation } from "./errors.ts";
import {
  type FrameListener,
  FrameReader,
  type Handling,
} from "./frame_reader.ts";
import {
  CANCEL_PUSH,
  checkSkippable,
  GOAWAY,
  MAX_FIELD_SECTION_SIZE,
  SETTINGS,
  STREAM_TYPE,
  unwantedPush,
} from "./frames.ts";
import { VarintReader } from "./varint.ts";

const MAX_VARINT_BYTES = 8;
const MAX_SETTINGS_BYTES = 1024;
/** The most control frames and one-way streams within a second. */
const MAX_CHORES = 1_000;
/** Those of HTTP/2 that HTTP/3 forbids. */
const RESERVED_SETTINGS = [0, 2, 3, 4, 5];
const SET_CAPACITY_TO_ZERO = 0x20;
const STREAM_CANCELLATION = 0x40;

export interface ControlEvents {
  /** No other matters to a client that uses no dynamic table or extension. */
  onSettings(maxListSize: number): void;
  /** No request on stream `id` or a later one will be processed. */
  onGoAway(id: number): void;
}

/** One such stream. Each method throws only `Violation`. */
export interface OneWayStream {
  /** Says whether more is wanted. */
  push(bytes: Uint8Array, time: number): boolean;
  /** The server has ended or reset it. */
  end(): void;
}

/** What all such streams of one connection say. */
export class Control implements FrameListener {
  readonly #events: ControlEvents;
  readonly #frames: FrameReader = new FrameReader(this);
  readonly #seen = new Set<number>();
  #hasSettings = false;
  #goAwayId = Infinity;
  #isMidCancellation = false;
  #chores = 0;
  #choresSince = -Infinity;

  constructor(events: ControlEvents) {
    this.#events = events;
  }

  /** The server has opened another. */
  accept(time: number): OneWayStream {
    this.#setTime(time);
    this.#countChore();
    const varints = new VarintReader();
    let type: number | undefined;
    return {
      push: (bytes, time) => {
        this.#setTime(time);
        let at = 0;
        while (type === undefined) {
          if (at === bytes.length) return true;
          type = varints.push(bytes[at++]!);
          if (type !== undefined) this.#begin(type);
        }
        return this.#read(type, bytes.subarray(at));
      },
      end: () => {
        if (type === undefined || !this.#seen.has(type)) return;
        throw new Violation(
          "the end of a stream that must stay open",
          CODE.H3_CLOSED_CRITICAL_STREAM,
        );
      },
    };
  }

  onFrameStart(type: number, length: number): Handling {
    this.#countChore();
    if (!this.#hasSettings) {
      if (type !== SETTINGS) {
        throw new Violation("no SETTINGS first", CODE.H3_MISSING_SETTINGS);
      }
      if (length <= MAX_SETTINGS_BYTES) return "whole";
      throw new Violation(
        `SETTINGS of over ${MAX_SETTINGS_BYTES} bytes`,
        CODE.H3_EXCESSIVE_LOAD,
      );
    }
    if (type === CANCEL_PUSH) throw unwantedPush();
    if (type === GOAWAY) {
      if (length > MAX_VARINT_BYTES) throw wrongSize();
      return "whole";
    }
    checkSkippable(type);
    return "skip";
  }

  onPayload(type: number, bytes: Uint8Array): void {
    const varints = new VarintReader();
    const values = [...bytes].flatMap((byte) => varints.push(byte) ?? []);
    if (varints.isMidway) throw wrongSize();
    if (type === SETTINGS) this.#readSettings(values);
    else this.#readGoAway(values);
  }

  #begin(type: number): void {
    if (type === STREAM_TYPE.push) throw unwantedPush();
    if (type > STREAM_TYPE.decoder) return;
    if (this.#seen.has(type)) {
      throw new Violation(
        `a second stream of type ${type}`,
        CODE.H3_STREAM_CREATION_ERROR,
      );
    }
    this.#seen.add(type);
  }

  #read(type: number, bytes: Uint8Array): boolean {
    if (type === STREAM_TYPE.control) this.#frames.push(bytes);
    else if (type === STREAM_TYPE.encoder) checkEncoderStream(bytes);
    else if (type === STREAM_TYPE.decoder) this.#checkDecoderStream(bytes);
    else return false;
    return true;
  }

  #readSettings(values: number[]): void {
    if (values.length % 2 !== 0) throw wrongSize();
    // Larger ones are rounded, so two that differ could look the same.
    const ids = values.filter((id, i) => i % 2 === 0 && id < 2 ** 53);
    if (
      new Set(ids).size < ids.length ||
      ids.some((id) => RESERVED_SETTINGS.includes(id))
    ) {
      throw new Violation(
        "a setting that is repeated or forbidden",
        CODE.H3_SETTINGS_ERROR,
      );
    }
    this.#hasSettings = true;
    const at = values.findIndex((id, i) =>
      i % 2 === 0 && id === MAX_FIELD_SECTION_SIZE
    );
    this.#events.onSettings(at < 0 ? Infinity : values[at + 1]!);
  }

  #readGoAway(values: number[]): void {
    if (values.length !== 1) throw wrongSize();
    const id = values[0]!;
    if (id % 4 !== 0 || id > this.#goAwayId) {
      throw new Violation("a GOAWAY with a bad stream ID", CODE.H3_ID_ERROR);
    }
    this.#events.onGoAway(this.#goAwayId = id);
  }

  /** With nothing in a table, there is nothing to acknowledge. */
  #checkDecoderStream(bytes: Uint8Array): void {
    for (const byte of bytes) {
      if (this.#isMidCancellation) this.#isMidCancellation = byte >= 128;
      else if ((byte & 0xc0) === STREAM_CANCELLATION) {
        this.#isMidCancellation = (byte & 63) === 63;
      } else {
        throw new Violation(
          "an acknowledgement of nothing",
          CODE.QPACK_DECODER_STREAM_ERROR,
        );
      }
    }
  }

  #setTime(time: number): void {
    if (time - this.#choresSince < 1_000) return;
    this.#choresSince = time;
    this.#chores = 0;
  }

  #countChore(): void {
    if (++this.#chores <= MAX_CHORES) return;
    throw new Violation(
      "a flood of control frames or streams",
      CODE.H3_EXCESSIVE_LOAD,
    );
  }
}

function checkEncoderStream(bytes: Uint8Array): void {
  if (bytes.every((byte) => byte === SET_CAPACITY_TO_ZERO)) return;
  throw new Violation(
    "a change to the dynamic table, which is off",
    CODE.QPACK_ENCODER_STREAM_ERROR,
  );
}

function wrongSize(): Violation {
  return new Violation("a frame of the wrong size", CODE.H3_FRAME_ERROR);
}
