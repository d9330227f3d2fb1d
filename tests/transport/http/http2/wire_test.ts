import { http2 } from "../../../../transport/deno/mod.ts";
import { http2Suite } from "./suite/mod.ts";

http2Suite("deno", http2);
