// `instanceof` misses a value from another realm or library, and frameworks put
// classes of their own in place of the globals, before we load or after.

/** The runtime's own, even if a framework's subclass has taken its place. */
export const NativeResponse: typeof Response = baseOf(Response, "status");
export const NativeRequest: typeof Request = baseOf(Request, "url");

/** The topmost class that has `member`. In a Worker, `Body` is above that. */
function baseOf<T extends object>(type: T, member: string): T {
  const parent = Object.getPrototypeOf(type);
  return member in Object(parent.prototype) ? baseOf(parent, member) : type;
}

/** The name of a value's Web IDL interface. An older Worker's values have none. */
export function tagOf(value: unknown): unknown {
  return (value as { [Symbol.toStringTag]?: unknown })?.[Symbol.toStringTag];
}

export function isRequest(value: unknown): value is Request {
  return typeof value === "object" &&
    (value instanceof NativeRequest || tagOf(value) === "Request");
}

export function isUrl(value: unknown): value is URL {
  return value instanceof URL || tagOf(value) === "URL";
}

export function isBlob(value: unknown): value is Blob {
  const tag = tagOf(value);
  return value instanceof Blob || tag === "Blob" || tag === "File";
}

export function isForm(value: unknown): value is FormData {
  return value instanceof FormData || tagOf(value) === "FormData";
}

export function isParams(value: unknown): value is URLSearchParams {
  return value instanceof URLSearchParams || tagOf(value) === "URLSearchParams";
}

export function isStream(value: unknown): value is ReadableStream {
  return typeof (value as ReadableStream | null)?.getReader === "function";
}

/** What Node's `fetch` asks of a signal, which lets polyfills in. */
export function isSignal(value: unknown): value is AbortSignal {
  const { aborted, addEventListener } = Object(value);
  return typeof aborted === "boolean" && typeof addEventListener === "function";
}

/** Whether it can fill a reader's buffer, as those that a runtime makes can. */
export function isByteStream(stream: ReadableStream): boolean {
  try {
    stream.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}
