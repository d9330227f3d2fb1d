import { encoder, Slab } from "../../codec/bytes.ts";
import {
  forEachHeader,
  type OriginSettings,
  toOutgoing,
} from "../fields/request.ts";
import { headerCaseOf } from "../header_case.ts";
import type { HttpRequest } from "../transport.ts";
import type { Content } from "./content.ts";
import { itemsOf } from "./fields.ts";

/** A body of up to this size goes out in one write with its head. */
export const JOINED_BYTES = 64 * 1024;

const slab = new Slab();

/** A request as it is written. */
export interface Message {
  /** The head, and a small body. */
  readonly start: Uint8Array;
  /** Any other body. Without a length, it is to be sent in chunks. */
  readonly rest: Content | undefined;
  /** Whether it tells the server to close the connection afterwards. */
  readonly isLast: boolean;
  /** Whether `rest` waits for the server to ask for it. */
  readonly expectsContinue: boolean;
}

/** @throws {TypeError} If any part of the request would break out of its line. */
export function toMessage(request: HttpRequest, to: OriginSettings): Message {
  const outgoing = toOutgoing(request, to);
  const { given, content, expectsContinue } = outgoing;
  const prefix = to.proxy ? `http://${to.host}` : "";
  const names = headerCaseOf(request);
  let head = `${request.method} ${prefix}${outgoing.target} HTTP/1.1\r\n`;
  const add = (name: string, value: string) =>
    head += `${names?.get(name) ?? name}: ${value}\r\n`;
  add("host", outgoing.host);
  forEachHeader(request, outgoing, add);
  if (content && content.length === undefined) {
    add("transfer-encoding", "chunked");
  }
  head += "\r\n";

  const data = expectsContinue ? undefined : content?.data;
  const small = ArrayBuffer.isView(data) && data.length <= JOINED_BYTES
    ? data
    : undefined;
  const start = slab.take(head.length + (small?.length ?? 0));
  const { read, written } = encoder.encodeInto(head, start);
  // The encoder is quicker, but right only for ASCII.
  if (read !== head.length || written !== read) {
    for (let i = 0; i < head.length; i++) start[i] = head.charCodeAt(i);
  }
  if (small) start.set(small, head.length);
  return {
    start,
    rest: small ? undefined : content,
    isLast: itemsOf(given.get("connection") ?? "").includes("close"),
    expectsContinue,
  };
}
