import { http2 } from "../../../../transport/deno/mod.ts";
import { httpSuite } from "../suite/mod.ts";

httpSuite("http2", () => http2({ h2c: true }), { isH2c: true });
