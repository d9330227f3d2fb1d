import { FrameError } from "../../codec/codec.ts";
import type { Stage } from "../stream.ts";

/** How our transports, and Node's and Deno's `fetch`, say that they will not send it. */
const CODE =
  /^(UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH_MISMATCH)|ERR_INVALID_ARG_TYPE)$/;
const TEXT =
  /^(Cannot fetch: |Request constructor|Failed to construct 'Request'|failed to parse header|expected typed ArrayBufferView)/;

/** Whether an error is the request's own, which any endpoint would have met. */
export function isBadRequest(error: unknown, stage: Stage): boolean {
  const cause = Object(Object(error).cause ?? error);
  // Its head is larger than the server has said that it takes.
  if (cause instanceof FrameError) return stage === "unsent";
  return CODE.test(cause.code) || TEXT.test(cause.message);
}
