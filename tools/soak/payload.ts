import type { Findings } from "./findings.ts";
import type { Random } from "./random.ts";

const MAX_SIZE = 200_000;
const MIN_SIZE = 16;
export const MAX_PAYLOAD_BYTES = MIN_SIZE + MAX_SIZE;

/** The id over and over, so that bytes of another request show anywhere. */
export function payload(id: number, size: number): string {
  return `${id};`.padEnd(size, `${id};`);
}

export function idOf(text: string): number {
  return parseInt(text);
}

/** Mostly small, and now and then past every 64 KiB buffer in the library. */
export function pickSize(random: Random): number {
  return MIN_SIZE + random.below(random.chance(0.02) ? MAX_SIZE : 400);
}

/** Reports a message that was given as whole, and is not the one expected. */
export function verify(
  findings: Findings,
  where: string,
  got: string,
  expected: string,
): void {
  if (got === expected) return;
  findings.fail(
    expected.startsWith(got) ? "short success" : "reply astray",
    `${where} expected ${expected.length} bytes of id ${idOf(expected)}, ` +
      `and got ${got.length} that begin ${JSON.stringify(got.slice(0, 40))}`,
  );
}

/** The text as a stream of about four chunks. */
export function inChunks(text: string): ReadableStream<Uint8Array> {
  const bytes = new TextEncoder().encode(text);
  const step = Math.ceil(bytes.length / 4);
  let at = 0;
  return new ReadableStream({
    pull(controller) {
      if (at < bytes.length) controller.enqueue(bytes.slice(at, at += step));
      else controller.close();
    },
  });
}
