import { testWithQuic } from "../../../support/unstable.ts";
// So that it is type-checked.
import type {} from "./wire_cases.ts";

testWithQuic("http3: the wire suite", import.meta.resolve("./wire_cases.ts"));
