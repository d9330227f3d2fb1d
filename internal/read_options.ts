import { checkOptions, pickOptions, type Rule } from "./check.ts";

/** A checked copy of a user's options, none of which may be unknown. */
export function readOptions<T extends object>(
  action: string,
  options: T,
  rules: Readonly<Record<string, Rule>>,
): T {
  checkOptions(action, options, rules);
  return pickOptions(action, options, rules) as T;
}
