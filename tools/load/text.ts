import { write } from "./runtime.ts";

/** Spells out what could steer a terminal, or break a line. */
export function escapeControls(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function showCount(count: number): string {
  return Math.round(count).toLocaleString("en-US");
}

/** Three digits, which is what the histogram knows. */
function showShort(value: number): string {
  return value < 1000 ? String(Number(value.toPrecision(3))) : showCount(value);
}

export function showMs(ms: number): string {
  return ms < 1000 ? `${showShort(ms)} ms` : `${showShort(ms / 1000)} s`;
}

export function showRate(perSecond: number): string {
  return `${showShort(perSecond)}/s`;
}

export function showBytes(bytes: number): string {
  const power = [3, 2, 1].find((each) => bytes >= 1000 ** each) ?? 0;
  return `${showShort(bytes / 1000 ** power)} ${
    ["B", "kB", "MB", "GB"][power]
  }`;
}

/** Writes a line, and says whether that worked. A reader may leave early. */
export async function print(
  stream: "stdout" | "stderr",
  line: string,
): Promise<boolean> {
  try {
    await write(stream, `${line}\n`);
    return true;
  } catch (error) {
    const { code, message } = error as Error & { code?: string };
    if (code === "EPIPE") return true;
    if (stream !== "stderr") await print("stderr", `Cannot print: ${message}`);
    return false;
  }
}
