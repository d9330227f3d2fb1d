import { isPromise } from "./listener.ts";
import { isAsync, show } from "./text.ts";

/** What an option or argument must be. */
export interface Rule {
  /** Completes the sentence "It must be ...". */
  readonly expected: string;
  /** Failing this is a `TypeError`. */
  isType(value: unknown): boolean;
  /** Failing this is a `RangeError`. */
  inRange?(value: never): boolean;
  /** Text that is given for it may hold credentials, and is not shown. */
  readonly isSecret?: boolean;
}

/** A rule for each option of `T`. */
export type Rules<T> = { readonly [K in keyof T]-?: Rule };

/** A rule for the values of one `typeof`. */
export function typed<T>(
  type: "number" | "string" | "boolean" | "function",
  expected: string,
  inRange?: (value: T) => boolean,
): Rule {
  // deno-lint-ignore valid-typeof -- `type` is limited to valid names above
  return { expected, isType: (value) => typeof value === type, inRange };
}

/** A rule for an object that has the named methods. */
export function withMethods(expected: string, ...methods: string[]): Rule {
  return {
    expected,
    isType: (value) =>
      methods.every((name) => typeof Object(value)[name] === "function"),
  };
}

/** A rule for whole numbers from `min` to `max`. */
export function integer(min: number, max: number): Rule {
  return typed(
    "number",
    `a whole number from ${min} ${max === Infinity ? "up" : `to ${max}`}`,
    (n: number) => Number.isSafeInteger(n) && n >= min && n <= max,
  );
}

/** A rule for a count that `Infinity` turns off. */
export function limit(min: number): Rule {
  return typed(
    "number",
    `a whole number from ${min} up, or Infinity`,
    (n: number) => n === Infinity || (Number.isInteger(n) && n >= min),
  );
}

/** A rule for a fixed set of values. */
export function oneOf(...choices: unknown[]): Rule {
  return {
    expected: (choices.length > 1 ? "one of " : "") +
      choices.map(show).join(", "),
    isType: (value) => choices.some((choice) => typeof choice === typeof value),
    inRange: (value) => choices.includes(value),
  };
}

/** A rule for values that obey either rule. */
export function either(first: Rule, second: Rule): Rule {
  return {
    expected: `${first.expected}, or ${second.expected}`,
    isType: (value) => first.isType(value) || second.isType(value),
    inRange: (value) => obeys(value, first) || obeys(value, second),
  };
}

/** A rule for arrays whose items all obey `rule`. */
export function listOf(rule: Rule): Rule {
  return {
    expected: `an array in which each is ${rule.expected}`,
    isType: (value) => Array.isArray(value) && value.every(rule.isType),
    inRange: (items: unknown[]) => items.every((item) => obeys(item, rule)),
  };
}

function obeys(value: unknown, rule: Rule): boolean {
  return rule.isType(value) && rule.inRange?.(value as never) !== false;
}

export const OBJECT: Rule = {
  expected: "an object",
  isType: (value) => typeof value === "object" && value !== null,
};
export const BOOLEAN: Rule = typed("boolean", "true or false");
export const FUNCTION: Rule = typed("function", "a function");
/** For one whose answer is needed at once: its promise would pass for "yes". */
export const SYNC_FUNCTION: Rule = {
  expected: "a function that is not async",
  isType: (value) => typeof value === "function" && !isAsync(value),
};
export const STRING: Rule = typed("string", "a string");
export const SIGNAL: Rule = {
  expected: "an AbortSignal",
  // Another realm's, or jsdom's, is as good.
  isType: (value) =>
    value instanceof AbortSignal ||
    ["throwIfAborted", "addEventListener"].every((name) =>
      typeof Object(value)[name] === "function"
    ),
};
export const MS: Rule = typed(
  "number",
  "milliseconds from 0 up, or Infinity",
  (ms: number) => ms >= 0,
);
/** Elsewhere 0 often means "no limit"; here it would mean "fail at once". */
export const POSITIVE_MS: Rule = typed(
  "number",
  "milliseconds above 0, or Infinity for no limit",
  (ms: number) => ms > 0,
);

/** Throws "Cannot <action>: ..." unless `value` obeys `rule`. */
export function check(
  action: string,
  name: string,
  value: unknown,
  rule: Rule,
): void {
  if (obeys(value, rule)) return;
  const shown = rule.isSecret && typeof value === "string"
    ? "a string"
    : show(value);
  throw new (rule.isType(value) ? RangeError : TypeError)(
    `Cannot ${action}: ${name} must be ${rule.expected}, not ${shown}`,
  );
}

/**
 * What the user's function `name` gave, unless that is a promise. The rule
 * `SYNC_FUNCTION` cannot see a plain function that returns one.
 */
export function atOnce<T>(name: string, answer: T): T {
  if (!isPromise(answer)) return answer;
  answer.catch(() => {});
  throw new TypeError(`${name} must be synchronous, but returned a promise`);
}

/** Checks each option that is not `undefined`, and refuses unknown ones. */
export function checkOptions(
  action: string,
  options: unknown,
  rules: Readonly<Record<string, Rule>>,
): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(
      `Cannot ${action}: options must be an object, not ${show(options)}`,
    );
  }
  // It has no enumerable option of ours, and would be ignored without a word.
  if ("throwIfAborted" in options) {
    throw new TypeError(`Cannot ${action}: pass an AbortSignal as { signal }`);
  }
  for (const name in options) {
    const value = (options as Record<string, unknown>)[name];
    if (value === undefined) continue;
    if (Object.hasOwn(rules, name)) check(action, name, value, rules[name]!);
    else throw unknownOption(action, name, value, Object.keys(rules));
  }
}

/**
 * A checked copy of the options that `rules` names. It finds a class's methods
 * and getters too, which a spread would drop without a word.
 */
export function pickOptions<
  T extends object,
  R extends Readonly<Record<string, Rule>>,
>(
  action: string,
  options: T,
  rules: R,
): Pick<T, keyof R & keyof T> {
  const picked = Object.fromEntries(
    Object.keys(rules).map((name) => {
      const value: unknown = Reflect.get(options, name);
      const isMethod = typeof value === "function" &&
        !Object.hasOwn(options, name);
      return [name, isMethod ? value.bind(options) : value];
    }),
  );
  checkOptions(action, picked, rules);
  return picked as T;
}

/** A checked copy of a user's options, none of which may be unknown. */
export function readOptions<T extends object>(
  action: string,
  options: T,
  rules: Readonly<Record<string, Rule>>,
): T {
  checkOptions(action, options, rules);
  return pickOptions(action, options, rules) as T;
}

/** `base`, with each option that `overrides` sets. */
export function override<T extends object>(base: T, overrides: Partial<T>): T {
  const merged = { ...base };
  for (const name in overrides) merged[name] = overrides[name] ?? base[name];
  return merged;
}

function unknownOption(
  action: string,
  name: string,
  value: unknown,
  known: string[],
): TypeError {
  // Text under a name that we do not know may be a password.
  const shown = typeof value === "string" ? "a string" : show(value);
  const guess = closest(name.toLowerCase(), known);
  return new TypeError(
    `Cannot ${action}: unknown option ${show(name)} (set to ${shown}); ` +
      (guess ? `did you mean "${guess}"?` : `use ${known.join(", ")}`),
  );
}

/** The first known name that ends in `name`, or shares most of its start. */
function closest(name: string, known: string[]): string | undefined {
  const longer = known.find((each) => each.toLowerCase().endsWith(name));
  if (longer) return longer;
  const least = Math.max(3, Math.min(name.length, 5));
  for (let length = Math.min(name.length, 32); length >= least; length--) {
    const start = name.slice(0, length);
    const match = known.find((each) => each.toLowerCase().startsWith(start));
    if (match) return match;
  }
}
