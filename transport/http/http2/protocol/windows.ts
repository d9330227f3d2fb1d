// Flow control, as in RFC 9113, section 6.9.
import { CODE, Violation } from "./errors.ts";

export const DEFAULT_WINDOW = 65_535;
export const MAX_WINDOW = 2 ** 31 - 1;

/** A window for sending, after the server has changed it. It may be below zero. */
export function widen(window: number, change: number): number {
  if (window + change <= MAX_WINDOW) return window + change;
  throw new Violation("a window that is too large", CODE.FLOW_CONTROL_ERROR);
}

/** How much the server may send. */
export class ReceiveWindow {
  readonly #size: number;
  #left: number;
  /** What has been freed, and the server has not yet been told of. */
  #freed = 0;

  constructor(size: number) {
    this.#size = this.#left = size;
  }

  get isShut(): boolean {
    return this.#left === 0;
  }

  /** Says whether `count` more bytes were allowed. */
  take(count: number): boolean {
    return (this.#left -= count) >= 0;
  }

  /** Gives the increment to send, or 0 while that is too small to be worth a frame. */
  free(count: number): number {
    const freed = this.#freed += count;
    if (freed < this.#size / 4) return 0;
    this.#freed = 0;
    this.#left += freed;
    return freed;
  }
}
