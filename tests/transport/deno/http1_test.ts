import { http1 } from "../../../transport/deno/mod.ts";
import { http1Suite } from "../http/http1/suite/mod.ts";

http1Suite("Deno", http1);
