import { dnsResolver } from "../../../../transport/deno/mod.ts";
import { repliesSuite } from "./replies_suite.ts";

repliesSuite("Deno", dnsResolver);
