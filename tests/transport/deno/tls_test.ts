import { tcp } from "../../../transport/deno/mod.ts";
import { tlsSuite } from "../net/tls_suite/mod.ts";

tlsSuite("Deno", tcp);
