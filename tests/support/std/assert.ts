// Stands in for @std/assert where JSR cannot be reached.
import node from "node:assert/strict";

// deno-lint-ignore no-explicit-any -- any error class, whatever it takes
type ErrorClass<E> = abstract new (...args: any[]) => E;

export function assert(value: unknown, message = ""): asserts value {
  // `node.ok` is slow to pass, and some tests ask millions of times.
  if (!value) node.fail(message || "Expected a truthy value");
}

export function assertEquals<T>(actual: T, expected: T, message?: string) {
  node.deepEqual(actual, expected, message);
}

export function assertStrictEquals<T>(
  actual: unknown,
  expected: T,
  message?: string,
): asserts actual is T {
  node.equal(actual, expected, message);
}

export function assertInstanceOf<E>(
  actual: unknown,
  type: ErrorClass<E>,
  message?: string,
): asserts actual is E {
  assert(actual instanceof type, message ?? `${actual} is no ${type.name}`);
}

export function assertMatch(actual: string, pattern: RegExp, message?: string) {
  node.match(actual, pattern, message);
}

export function assertThrows<E extends Error = Error>(
  fn: () => unknown,
  type?: ErrorClass<E>,
  includes?: string,
): E {
  try {
    fn();
  } catch (error) {
    return checkError(error, type, includes);
  }
  node.fail("Expected a throw");
}

export async function assertRejects<E extends Error = Error>(
  fn: () => PromiseLike<unknown>,
  type?: ErrorClass<E>,
  includes?: string,
): Promise<E> {
  return await fn().then(
    () => node.fail("Expected a rejection"),
    (error) => checkError(error, type, includes),
  );
}

function checkError<E extends Error>(
  error: unknown,
  type: ErrorClass<E> | undefined,
  includes = "",
): E {
  if (!type) return error as E;
  assertInstanceOf(error, type);
  assert(
    error.message.includes(includes),
    `"${error.message}" does not include "${includes}"`,
  );
  return error;
}
