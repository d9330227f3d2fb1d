// Reads the value of one flag.

import { X509Certificate } from "node:crypto";
import fs from "node:fs/promises";
import { badValue, type Flag, UsageError } from "./flags.ts";

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const DECIMAL = /^(\d+\.?\d*|\.\d+)$/;
const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
/** Below the longest delay that a timer takes. */
const MAX_MS = 500 * UNIT_MS.h;
const encoder = new TextEncoder();

/** A decimal that may end in k or M; `NaN` if it is none. */
function toNumber(text: string): number {
  const [, amount, unit = ""] = /^(.*?)([kKM])?$/s.exec(text)!;
  const power = { k: 3, K: 3, M: 6 }[unit] ?? 0;
  return DECIMAL.test(amount) ? Number(`${amount}e${power}`) : NaN;
}

export function toCount(flag: Flag, text: string, max: number): number {
  const count = toNumber(text);
  if (Number.isInteger(count) && count >= 1 && count <= max) return count;
  throw badValue(flag, text, `it must be a whole number from 1 to ${max}`);
}

export function toRate(text: string): number {
  const rate = toNumber(text);
  if (rate >= 0.001 && rate <= 1e9) return rate;
  throw badValue("rate", text, "it must be a number from 0.001 to 1000000000");
}

export function toMs(flag: Flag, text: string): number {
  let ms = 0;
  const parts = (DECIMAL.test(text) ? `${text}s` : text).split(
    /(?<=[smh])(?=\d)/,
  );
  for (const part of parts) {
    const [, amount = "", unit] = /^(.*?)(ms|s|m|h)$/s.exec(part) ?? [];
    const unitMs = UNIT_MS[unit as keyof typeof UNIT_MS];
    ms += DECIMAL.test(amount) ? Number(amount) * unitMs : NaN;
  }
  if (ms >= 1 && ms <= MAX_MS) return ms;
  // In curl and oha, -d is the body.
  const hint = flag === "duration" ? "; a body goes in --body" : "";
  throw badValue(flag, text, `it must be from 1ms to 500h, such as 30s${hint}`);
}

export function toMethod(text: string): string {
  const method = text.toUpperCase();
  if (TOKEN.test(text) && method !== "CONNECT") return method;
  throw badValue("method", text, "it must be an HTTP method, but not CONNECT");
}

export function toHeaders(lines: readonly string[]): Headers {
  const headers = new Headers();
  for (const [index, line] of lines.entries()) {
    const refuse = (why: string) =>
      new UsageError(`Cannot use --header ${index + 1}: ${why}`);
    const [, name = "", value = ""] = /^(.*?)[:=](.*)$/s.exec(line) ?? [];
    if (!TOKEN.test(name)) throw refuse('it must be "Name: value"');
    // `Headers` holds one character for each byte.
    const bytes = Array.from(
      encoder.encode(value),
      (byte) => String.fromCharCode(byte),
    ).join("");
    if (/[^\t -~\x80-\xff]/.test(bytes)) {
      throw refuse("its value has a control character");
    }
    if (/^(content-length|transfer-encoding)$/i.test(name)) {
      throw refuse(`${name} cannot be set, since it follows from --body`);
    }
    if (/^host$/i.test(name) && headers.has(name)) {
      throw refuse("there can be only one Host");
    }
    headers.append(name, bytes);
  }
  return headers;
}

export async function toBody(text: string): Promise<Uint8Array> {
  if (!text.startsWith("@")) return encoder.encode(text);
  if (text.startsWith("@@")) return encoder.encode(text.slice(1));
  return await readFile("body", text.slice(1));
}

export async function toCertificates(text: string): Promise<string[]> {
  const bytes = await readFile("ca", text.replace(/^@/, ""));
  // Windows tools may save text as UTF-16, which they mark.
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  const certificates = new TextDecoder(encoding).decode(bytes).match(
    /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g,
  );
  if (certificates?.every(isCertificate)) return [...certificates];
  throw new UsageError("Cannot use --ca: the file must hold PEM certificates");
}

function isCertificate(pem: string): boolean {
  try {
    return Boolean(new X509Certificate(pem));
  } catch {
    return false;
  }
}

async function readFile(flag: Flag, path: string): Promise<Uint8Array> {
  try {
    return new Uint8Array(await fs.readFile(path));
  } catch (error) {
    // The runtime's message starts with a code, and goes on to quote the path.
    const why = (error as Error).message.replace(/^E[A-Z]+: /, "")
      .split(/ \(os error|[:,] | to "/)[0]
      .replace(/^./, (letter) => letter.toUpperCase());
    const shown = /[@?\n]/.test(path) ? "" : ` "${path}"`;
    throw new UsageError(`Cannot read the --${flag} file${shown}: ${why}`);
  }
}
