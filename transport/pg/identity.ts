// ORMs tell a pool from a client, or from a config, by its class. When they guess
// wrong they say nothing: Drizzle spreads a transaction over many connections, and
// Prisma connects to the default host.
import { hide } from "./options.ts";

interface Class {
  readonly name: string;
  readonly prototype: object;
}

const realPrototypes = new WeakMap<object, object>();

/** Makes `pool`, an instance of `Base` or of a subclass, pass for a pool. */
export function passForPool(pool: object, Base: Class, Original?: Class): void {
  const real = Object.getPrototypeOf(pool);
  if (Original) {
    // Members are still found on the real chain, and the driver is left as it is.
    const getPrototypeOf = () => Original.prototype;
    realPrototypes.set(pool, real);
    Object.setPrototypeOf(
      pool,
      new Proxy(Object.create(real), { getPrototypeOf }),
    );
  }
  if (real.constructor.name.includes("Pool")) return;
  // Drizzle reads this name from the prototype, and a subclass may have any.
  const named = Object.create(Object.getPrototypeOf(pool));
  hide(named, "constructor", Base);
  hide(pool, "constructor", real.constructor);
  Object.setPrototypeOf(pool, named);
}

/** What the class needs once, so that `passForPool` works. */
export function preparePoolClass(Base: Class, name: string): void {
  const { isPrototypeOf } = Object.prototype;
  // A minifier renames classes.
  hide(Base, "name", name);
  hide(Base, Symbol.hasInstance, function (this: Class, value: object) {
    const real = realPrototypes.get(value);
    return real === this.prototype ||
      isPrototypeOf.call(this.prototype, real ?? value);
  });
  // `new pg.Pool(config)` reads this first.
  Object.defineProperty(Base.prototype, "password", {
    get() {
      throw new TypeError(
        `Cannot use a ${name} as a config: a library did not take it for a ` +
          "pg.Pool. Give it the option `Pool: pg.Pool`, from the copy of pg " +
          "that the library uses",
      );
    },
    set(value) {
      hide(this, "password", value);
    },
  });
}
