import { FrameError } from "../../../codec/codec.ts";

/** The error codes of RFC 9113, section 7. */
export const CODE = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  INTERNAL_ERROR: 2,
  FLOW_CONTROL_ERROR: 3,
  SETTINGS_TIMEOUT: 4,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  CANCEL: 8,
  COMPRESSION_ERROR: 9,
  CONNECT_ERROR: 10,
  ENHANCE_YOUR_CALM: 11,
  INADEQUATE_SECURITY: 12,
  HTTP_1_1_REQUIRED: 13,
} as const;

export function showCode(code: number): string {
  return Object.keys(CODE)[code] ?? `error ${code}`;
}

/** The server has broken a rule or a limit. `why` must hold none of its text. */
export class Violation extends FrameError {
  /** What the server is told. */
  readonly errorCode: number;

  constructor(why: string, errorCode: number = CODE.PROTOCOL_ERROR) {
    super(`the server sent ${why} (HTTP/2 ${showCode(errorCode)})`);
    this.errorCode = errorCode;
  }
}

export function codeOf(error: unknown): number {
  return error instanceof Violation ? error.errorCode : CODE.PROTOCOL_ERROR;
}
