import { testWithQuic } from "../../../support/unstable.ts";
// So that it is type-checked.
import type {} from "./client_cases.ts";

testWithQuic(
  "http3: the client suite",
  import.meta.resolve("./client_cases.ts"),
);
