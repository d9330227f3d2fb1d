import { Output } from "../../fields/output.ts";
import { VarintReader } from "./varint.ts";

/** How a payload is wanted. Only a whole one is held, so its length needs a bound. */
export type Handling = "whole" | "pieces" | "skip";

export interface FrameListener {
  onFrameStart(type: number, length: number): Handling;
  /** A view that is good until the next input. A piece is never empty. */
  onPayload(type: number, bytes: Uint8Array): void;
}

/** Finds the frames of one stream, however its bytes are split. */
export class FrameReader {
  readonly #listener: FrameListener;
  readonly #varints = new VarintReader();
  #type: number | undefined;
  /** Set once the type and length have been read. */
  #handling: Handling | undefined;
  #left = 0;
  #held: Output | undefined;

  constructor(listener: FrameListener) {
    this.#listener = listener;
  }

  get isMidFrame(): boolean {
    return this.#type !== undefined || this.#varints.isMidway;
  }

  /** It throws what its listener does, and must then not be used. */
  push(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      if (!this.#handling) this.#readHeader(bytes[at++]!);
      // A frame with no payload ends with its header.
      if (!this.#handling) continue;
      const end = Math.min(at + this.#left, bytes.length);
      this.#readPayload(bytes.subarray(at, end));
      at = end;
    }
  }

  #readHeader(byte: number): void {
    const value = this.#varints.push(byte);
    if (value === undefined) return;
    if (this.#type === undefined) this.#type = value;
    else {
      this.#left = value;
      this.#handling = this.#listener.onFrameStart(this.#type, value);
    }
  }

  #readPayload(piece: Uint8Array): void {
    const type = this.#type!;
    const handling = this.#handling;
    const isLast = (this.#left -= piece.length) === 0;
    if (isLast) this.#type = this.#handling = undefined;
    if (handling === "pieces" && piece.length > 0) {
      this.#listener.onPayload(type, piece);
    } else if (handling === "whole") {
      if (!isLast || this.#held) (this.#held ??= new Output()).append(piece);
      if (!isLast) return;
      const whole = this.#held?.take() ?? piece;
      this.#held = undefined;
      this.#listener.onPayload(type, whole);
    }
  }
}
