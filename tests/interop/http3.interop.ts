import { testWithQuic } from "../support/unstable.ts";
// So that it is type-checked.
import type {} from "./http3/cases.ts";

testWithQuic(
  "http3, caddy and gtlsserver",
  import.meta.resolve("./http3/cases.ts"),
);
