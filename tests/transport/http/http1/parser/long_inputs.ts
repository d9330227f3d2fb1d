import { CHUNKED, OK } from "./read.ts";

/** Repeats `unit` to about `size` bytes. */
type Fill = (unit: string) => string;

const head = (lines: string) => `${OK}${lines}\r\nContent-Length: 0\r\n\r\n`;

/** Each makes a response, with the cause of its refusal if it has one. */
export const LONG_INPUTS: Record<string, [(fill: Fill) => string, string?]> = {
  "line breaks first": [(f) => f("\r\n") + head("A: b")],
  "spaces in a status line": [(f) => `HTTP/1.1${f(" ")}x\n\n`, "status line"],
  "spaces in a reason": [(f) => `HTTP/1.1 204${f(" ")}a${f(" ")}b\n\n`],
  "a value": [(f) => head(`A: ${f("a")}`)],
  "a value outside ASCII": [(f) => head(`A: ${f("\xe9a")}`)],
  "a name that ends badly": [(f) => head(`${f("a")}(: b`)],
  "spaces in a header": [(f) => head(`A${f(" ")}:${f(" ")}a${f(" ")}b`)],
  "headers": [(f) => head(`${f("a:\n")}a:`)],
  "lines with no colon": [(f) => head(`${f("a\n")}a:`)],
  "folds": [(f) => head(`A: b${f("\n c")}`)],
  "repeated lengths": [(f) => head(`${f("content-length:0\n")}a:`)],
  "repeated Connection": [(f) => head(`${f("connection:a\n")}a:`)],
  "a list of lengths": [(f) => head(`Content-Length: ${f("0,")}0`)],
  "zeros in a length": [(f) => head(`Content-Length: ${f("0")}`)],
  "a length that ends badly": [
    (f) => head(`Content-Length: 0,${f(" ")}${f("1")}${f(" ")}x`),
    "conflicting",
  ],
  "commas": [(f) => head(`Connection: ${f(",")}a${f(" ")}b`)],
  "spaces in Keep-Alive": [
    (f) => head(`Keep-Alive: a${f(" ")}timeout${f(" ")}=${f(" ")}x`),
  ],
  "repeats in Keep-Alive": [(f) => head(`Keep-Alive: ${f("timeout = ,")}`)],
  "digits in Keep-Alive": [(f) => head(`Keep-Alive: timeout=${f("9")}`)],
  "interim responses": [(f) => f("HTTP/1.1 100\n\n") + head("A: b")],
  "tiny chunks": [(f) => `${CHUNKED}${f("1\r\na\r\n")}0\r\n\r\n`],
  "an extension": [(f) => `${CHUNKED}0${f(";a")}\r\n\r\n`],
  "a chunk size that ends badly": [
    (f) => `${CHUNKED}${f("0")}x${f(" ")}\r\n`,
    "bad chunk size",
  ],
  "trailers": [(f) => `${CHUNKED}0\r\n${f("a:\n b\n")}\r\n`],
};

export function fillTo(size: number): Fill {
  return (unit) => unit.repeat(size / unit.length);
}

export const NO_LIMITS = {
  maxHeaderBytes: Infinity,
  maxHeaders: Infinity,
  maxChunkLineBytes: Infinity,
  maxTrailerBytes: Infinity,
  maxInterimResponses: Infinity,
};
