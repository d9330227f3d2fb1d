// Run by transport/http/http3/refusals_test.ts.
import { http3 } from "../../transport/deno/mod.ts";

try {
  http3();
} catch (error) {
  console.log(String(error));
}
