import { tcp } from "../../../transport/deno/mod.ts";
import { tcpSuite } from "../tcp/client_suite/mod.ts";

tcpSuite("Deno", tcp);
