// Run by client_test.ts.
import { httpSuite } from "../suite/mod.ts";
import { frontedHttp3 } from "./front.ts";

httpSuite("http3", frontedHttp3, { ownsSockets: true });
