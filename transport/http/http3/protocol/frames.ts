// The frames of RFC 9114, section 7, and those that a client writes.
import type { Field } from "../../fields/field.ts";
import { Output } from "../../fields/output.ts";
import { CODE, Violation } from "./errors.ts";
import { encodeFields } from "./qpack.ts";
import { writeVarint } from "./varint.ts";

export const DATA = 0;
export const HEADERS = 1;
export const CANCEL_PUSH = 3;
export const SETTINGS = 4;
export const PUSH_PROMISE = 5;
export const GOAWAY = 7;
const MAX_PUSH_ID = 13;
/** The last that HTTP/2 has. Those up to it that HTTP/3 lacks are forbidden. */
const CONTINUATION = 9;

/** What a one-way stream begins with. */
export const STREAM_TYPE = { control: 0, push: 1, encoder: 2, decoder: 3 };

export const MAX_FIELD_SECTION_SIZE = 6;
/** It means nothing, and keeps servers able to pass over new settings: 7.2.4.1. */
const RESERVED_SETTING = 0x21;

const payload = new Output();

/** For a frame that its stream has no use for. Only an unknown one may be skipped. */
export function checkSkippable(type: number): void {
  if (type > CONTINUATION && type !== MAX_PUSH_ID) return;
  throw unexpected(`a frame of type ${type} where none may be`);
}

export function unexpected(why: string): Violation {
  return new Violation(why, CODE.H3_FRAME_UNEXPECTED);
}

/** Push is off until a client sends MAX_PUSH_ID, and this one never does. */
export function unwantedPush(): Violation {
  return new Violation("a push, which is off", CODE.H3_ID_ERROR);
}

export function writeFrame(
  output: Output,
  type: number,
  bytes: Uint8Array,
): void {
  writeVarint(output, type);
  writeVarint(output, bytes.length);
  output.append(bytes);
}

export function writeHeaders(output: Output, fields: readonly Field[]): void {
  encodeFields(payload, fields);
  writeFrame(output, HEADERS, payload.take());
}

/** The start of the control stream. With no QPACK setting, there is no dynamic table. */
export function controlPreface(maxHeaderListSize: number): Uint8Array {
  writeVarint(payload, RESERVED_SETTING);
  writeVarint(payload, 0);
  if (Number.isSafeInteger(maxHeaderListSize)) {
    writeVarint(payload, MAX_FIELD_SECTION_SIZE);
    writeVarint(payload, maxHeaderListSize);
  }
  const output = new Output();
  writeVarint(output, STREAM_TYPE.control);
  writeFrame(output, SETTINGS, payload.take());
  return output.take();
}
