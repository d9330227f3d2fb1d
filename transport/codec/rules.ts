import { type Rule, withMethods } from "../../internal/check.ts";

export const CODEC: Rule = withMethods(
  "an object with encode and decode methods, such as lines()",
  "encode",
  "decode",
);
