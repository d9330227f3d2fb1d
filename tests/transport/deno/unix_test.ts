import { unix } from "../../../transport/deno/mod.ts";
import { unixSuite } from "../tcp/unix_suite/mod.ts";

unixSuite("Deno", unix);
