/** A value as an error message shows it: short, quoted and on one line. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    // It may be a URL that is in the wrong place.
    if (value.includes("@")) return "text that may hold credentials";
    return quote(value.replace(/[?#][^]+/, "..."));
  }
  if (isAsync(value)) return "an async function";
  if (typeof value === "function") return "a function";
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value !== "object" || value === null) return String(value);
  return Array.isArray(value) ? "an array" : "an object";
}

export function isAsync(value: unknown): boolean {
  return typeof value === "function" &&
    Reflect.get(value, Symbol.toStringTag) === "AsyncFunction";
}

export function quote(text: string): string {
  return `"${oneLine(text, 100).replaceAll('"', '\\"')}"`;
}

/** What was thrown, on one line. Anything can be thrown, so this never does. */
export function showError(error: unknown): string {
  try {
    const text = (error as Error | undefined)?.message || error;
    return oneLine(String(text), 300);
  } catch {
    return "an unprintable value";
  }
}

/** A duration, to the precision that a person wants. */
export function showMs(ms: number): string {
  return ms < 10_000 ? `${Math.round(ms)} ms` : `${Math.round(ms / 1000)} s`;
}

function oneLine(text: string, maxLength: number): string {
  const cut = text.length > maxLength ? `${text.slice(0, maxLength)}...` : text;
  return escapeControls(cut);
}

/** Spells out what could break a log's lines, or steer a terminal. */
export function escapeControls(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
