import { check, limit, SYNC_FUNCTION } from "../../internal/check.ts";
import { CODEC, type Codec } from "./codec.ts";

const makers = new WeakMap<object, () => unknown>();

/**
 * A codec with state, such as a counter or a dictionary: each connection gets its
 * own from `create`. Every frame that it encodes is sent, in order, and it decodes
 * each frame once.
 *
 * Give the result to a transport, `json` or `mapCodec`. It has no connection
 * itself, so its own `encode` and `decode` throw.
 *
 * @example Numbers the lines of each connection
 * ```ts
 * import { lines, mapCodec, perConnection } from "../../mod.ts";
 *
 * const numbered = perConnection(() => {
 *   let count = 0;
 *   return mapCodec(lines(), {
 *     encode: (line: string) => `${++count} ${line}`,
 *     decode: (line) => line,
 *   });
 * });
 * ```
 *
 * @throws {TypeError} If `create` is not a synchronous function.
 */
export function perConnection<In, Out = In>(
  create: () => Codec<In, Out>,
): Codec<In, Out> {
  const action = "create codec";
  check(action, "create", create, SYNC_FUNCTION);
  const codec = { encode: refuse, decode: refuse };
  makers.set(codec, () => {
    const own = instanceOf(create());
    checkCodec(action, own);
    return own;
  });
  return codec;
}

function refuse(): never {
  throw new TypeError(
    "Cannot use a perConnection codec with no connection: give it to a " +
      "transport, json or mapCodec, or wrap it inside its create function",
  );
}

export function checkCodec(action: string, codec: Codec<unknown, never>): void {
  check(action, "codec", codec, CODEC);
  check(action, "codec.maxFrameBytes", codec.maxFrameBytes ?? 1, limit(1));
}

export function isPerConnection(codec: object | undefined): boolean {
  return makers.has(codec!);
}

/** The codec for one more connection. */
export function instanceOf<C extends object | undefined>(codec: C): C {
  return makers.get(codec!)?.() as C ?? codec;
}

/** `wrap(codec)`, which is done for each connection if `codec` is made for each. */
export function wrapCodec<C extends object | undefined, In, Out>(
  codec: C,
  wrap: (codec: C) => Codec<In, Out>,
): Codec<In, Out> {
  return isPerConnection(codec)
    ? perConnection(() => wrap(instanceOf(codec)))
    : wrap(codec);
}
