// A runtime without these symbols would name the methods "undefined". The
// fallbacks are what esbuild's lowering of `using` looks for.

/** `Symbol.dispose`, or what stands for it. */
export const DISPOSE: typeof Symbol.dispose = Symbol.dispose ??
  Symbol.for("Symbol.dispose");

/** `Symbol.asyncDispose`, or what stands for it. */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose = Symbol.asyncDispose ??
  Symbol.for("Symbol.asyncDispose");
