import {
  checkOptions,
  either,
  FUNCTION,
  OBJECT,
  oneOf,
  type Rule,
} from "../../internal/check.ts";
import { escapeControls, showError } from "../../internal/text.ts";
import type { ChannelEvent } from "./events.ts";

/** How much a wiretap shows: events only, or traffic too. */
export type WiretapFormat = "events" | "text" | "hex";

/** A wiretap that goes elsewhere than to the console. */
export interface WiretapOptions {
  /**
   * How much to show.
   * @default {"events"}
   */
  format?: WiretapFormat;
  /** Takes each line. By default, `console.log`. */
  log?(line: string): void;
}

const FORMAT = oneOf("events", "text", "hex");

export const WIRETAP: Rule = either(FORMAT, OBJECT);

/** Checks a wiretap that is given as an object, which may also have `more`. */
export function checkWiretap(action: string, given: unknown, more = {}): void {
  if (typeof given !== "object") return;
  checkOptions(action, given, { format: FORMAT, log: FUNCTION, ...more });
}

/** The most of one read or write that is shown. */
const MAX_SHOWN_BYTES = 4096;
const ROW_BYTES = 16;

/** The lines that a wiretap logs for an event. None holds a control character. */
export function describeEvent(
  event: ChannelEvent,
  format: WiretapFormat,
  data?: Uint8Array,
): string[] {
  const head = `[${event.connectionId}] ${event.type} ${
    escapeControls(details(event))
  }`;
  if (!data || format === "events") return [head];
  const shown = data.subarray(0, MAX_SHOWN_BYTES);
  const more = shown.length < data.length ? ["..."] : [];
  if (format === "text") {
    return [[`${head}:`, asText(shown), ...more].join(" ")];
  }
  return [
    head,
    ...[...hexRows(shown), ...more].map((row) =>
      `[${event.connectionId}]   ${row}`
    ),
  ];
}

export function describeNote(connectionId: number, text: string): string {
  const more = text.length > MAX_SHOWN_BYTES ? " ..." : "";
  return `[${connectionId}] ${
    escapeControls(text.slice(0, MAX_SHOWN_BYTES))
  }${more}`;
}

function details(event: ChannelEvent): string {
  switch (event.type) {
    case "resolve":
      return `${event.hostname} to ${
        event.addresses.join(", ")
      } in ${event.durationMs} ms`;
    case "connect":
      return `${
        Object.values(event.address ?? {}).join(" port ")
      } in ${event.durationMs} ms`.trim();
    case "handshake":
      return `${event.alpnProtocol ?? ""} in ${event.durationMs} ms`.trim();
    case "error":
      return showError(event.error);
    case "disconnect":
      return `after ${event.durationMs} ms, ${event.bytesRead} bytes read, ${event.bytesWritten} written`;
    default:
      return `${event.bytes} bytes`;
  }
}

function asText(bytes: Uint8Array): string {
  // JSON has the short escapes, but leaves some control characters as they are.
  return escapeControls(
    JSON.stringify(new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes)),
  );
}

function* hexRows(bytes: Uint8Array): Iterable<string> {
  for (let at = 0; at < bytes.length; at += ROW_BYTES) {
    const row = [...bytes.subarray(at, at + ROW_BYTES)];
    const digits = row.map((byte) => hex(byte, 2)).join(" ");
    const text = row.map((byte) =>
      byte >= 32 && byte < 127 ? String.fromCharCode(byte) : "."
    ).join("");
    yield `${hex(at, 4)}  ${digits.padEnd(3 * ROW_BYTES)} ${text}`;
  }
}

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, "0");
}
