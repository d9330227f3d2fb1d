import { FrameError } from "../../../codec/codec.ts";

/** The error codes of RFC 9114, section 8.1, and RFC 9204, section 6. */
export const CODE = {
  H3_NO_ERROR: 0x100,
  H3_GENERAL_PROTOCOL_ERROR: 0x101,
  H3_INTERNAL_ERROR: 0x102,
  H3_STREAM_CREATION_ERROR: 0x103,
  H3_CLOSED_CRITICAL_STREAM: 0x104,
  H3_FRAME_UNEXPECTED: 0x105,
  H3_FRAME_ERROR: 0x106,
  H3_EXCESSIVE_LOAD: 0x107,
  H3_ID_ERROR: 0x108,
  H3_SETTINGS_ERROR: 0x109,
  H3_MISSING_SETTINGS: 0x10a,
  H3_REQUEST_REJECTED: 0x10b,
  H3_REQUEST_CANCELLED: 0x10c,
  H3_REQUEST_INCOMPLETE: 0x10d,
  H3_MESSAGE_ERROR: 0x10e,
  H3_CONNECT_ERROR: 0x10f,
  H3_VERSION_FALLBACK: 0x110,
  QPACK_DECOMPRESSION_FAILED: 0x200,
  QPACK_ENCODER_STREAM_ERROR: 0x201,
  QPACK_DECODER_STREAM_ERROR: 0x202,
} as const;

function nameOf(code: number): string | undefined {
  return Object.entries(CODE).find(([, each]) => each === code)?.[0];
}

export function showCode(code: number): string {
  return nameOf(code) ?? `error ${code}`;
}

/** A code that is unknown means the same as H3_NO_ERROR: RFC 9114, 8. */
export function isNoError(code: number): boolean {
  return code === CODE.H3_NO_ERROR || nameOf(code) === undefined;
}

/**
 * The server has broken a rule or a limit of the whole connection. Any other
 * `FrameError` fails one request. `why` must hold none of the server's text.
 */
export class Violation extends FrameError {
  /** What the server is told. */
  readonly errorCode: number;

  constructor(why: string, errorCode: number) {
    super(`the server sent ${why} (${showCode(errorCode)})`);
    this.errorCode = errorCode;
  }
}
