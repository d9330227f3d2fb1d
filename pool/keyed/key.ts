const MAX_DEPTH = 32;
/** Starts each made-up identity, so that none equals a key that is a string. */
const MARK = "\0";

const objectIds = new WeakMap<object, number>();
let nextObjectId = 0;

/**
 * A value that is the same for equal keys, for use in a `Map`. Plain objects,
 * arrays and URLs are equal by value, and other objects only to themselves.
 */
export function identify(key: unknown): unknown {
  if (typeof key === "string") return key[0] === MARK ? MARK + key : key;
  return typeof key === "object" && key ? MARK + spell(key, 0) : key;
}

/** Like `identify`, but a key that has no value to compare stands for itself. */
export function tryIdentify(key: unknown): unknown {
  try {
    return identify(key);
  } catch {
    return key;
  }
}

function spell(value: unknown, depth: number): string {
  if (depth > MAX_DEPTH || typeof value === "symbol") {
    throw new TypeError(
      "Cannot compare keys: this one is circular, holds a symbol or is over " +
        `${MAX_DEPTH} levels deep; give PoolMap a keyOf option`,
    );
  }
  if (typeof value === "string") return JSON.stringify(value);
  if (Object(value) !== value) return `${typeof value} ${value}`;
  if (value instanceof URL) return `URL ${JSON.stringify(value.href)}`;
  if (Array.isArray(value)) {
    return `[${value.map((item) => spell(item, depth + 1))}]`;
  }
  if (isPlain(value)) {
    const fields = Object.keys(value)
      .filter((name) => value[name] !== undefined)
      .sort()
      .map((name) => JSON.stringify(name) + spell(value[name], depth + 1));
    return `{${fields}}`;
  }
  const object = value as object;
  if (!objectIds.has(object)) objectIds.set(object, nextObjectId++);
  return `#${objectIds.get(object)}`;
}

/**
 * A copy of what {@linkcode identify} compares by value, so that a caller who
 * changes its key does not send the key's pool somewhere else.
 */
export function snapshot<K>(key: K): K {
  const copy = Object(key) === key && copyCompared(key as object);
  if (!copy) return key;
  // What is not compared, such as a hidden password, may be needed to connect.
  for (const name of Reflect.ownKeys(key as object)) {
    if (Object.hasOwn(copy, name)) continue;
    const property = Object.getOwnPropertyDescriptor(key, name)!;
    Object.defineProperty(copy, name, property);
  }
  return copy as K;
}

/** It copies no subclass, which may have private state. */
function copyCompared(key: object): object | undefined {
  const prototype = Object.getPrototypeOf(key);
  if (prototype === URL.prototype) return new URL(key as URL);
  if (prototype === Array.prototype) return (key as unknown[]).map(snapshot);
  if (!isPlain(key)) return undefined;
  const fields = Object.keys(key).map((name) => [name, snapshot(key[name])]);
  return Object.setPrototypeOf(Object.fromEntries(fields), prototype);
}

function isPlain(value: unknown): value is Record<string, unknown> {
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/**
 * A key as a pool's name shows it. An address may carry credentials, so only
 * its host, port and path are shown.
 */
export function label(key: unknown): string | undefined {
  if (key instanceof URL) return label(key.href);
  if (typeof key === "string") {
    const start = /^[a-z][\w+.-]*:\/\//i.exec(key)?.[0] ?? "";
    const rest = key.slice(start.length);
    const query = rest.search(/[?#;=]/);
    const user = rest.lastIndexOf("@");
    // An "@" after that point may be in the query or end a password.
    return start + rest.slice(user + 1, query < 0 ? undefined : query);
  }
  if (Object(key) !== key) return String(key);
  const { hostname, host, port, path } = key as Record<string, unknown>;
  const parts = [hostname ?? host ?? path, port]
    .filter((part) => typeof part === "string" || typeof part === "number");
  return parts.length > 0 ? label(parts.join(":")) : undefined;
}
