import { FrameError } from "../../codec/codec.ts";
import { type Field, sizeOf } from "./field.ts";

/**
 * A server may end the whole connection over one request that is too large.
 * @throws {FrameError} If `fields` are over `most`, the limit that it has announced.
 */
export function checkRequestSize(fields: readonly Field[], most: number): void {
  if (most === Infinity) return;
  let size = 0;
  for (const field of fields) size += sizeOf(field);
  if (size <= most) return;
  throw new FrameError(
    `its URL and headers count as ${size} bytes, and the server takes at ` +
      `most ${most}`,
  );
}
