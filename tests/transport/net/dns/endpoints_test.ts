import { dnsEndpoints } from "../../../../transport/deno/mod.ts";
import { endpointsSuite } from "./endpoints_suite.ts";

endpointsSuite("Deno", dnsEndpoints);
