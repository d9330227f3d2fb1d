// Runs unit tests on the Node that is on the PATH. The suites of sockets and HTTP
// are in node_test.ts and node_http_test.ts.
import { readdirSync } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { assertPasses } from "./suites.ts";

const TESTS = fileURLToPath(new URL("..", import.meta.url));

/** The other tests use Deno's sockets. */
const PORTABLE = [
  "pool/",
  "transport/channel/",
  "transport/codec/",
  "transport/http/fetch/",
  "transport/http/http1/",
  "transport/http/http2/protocol/",
  "transport/http/http3/protocol/",
  "transport/mysql2/types_test.ts",
  "transport/pg/",
  "otel/balanced_test.ts",
  "otel/pool_test.ts",
  "otel/series_test.ts",
];
const EXCEPT = [
  // These start Deno, or use its sockets.
  "pool/balanced/shared_test.ts",
  "pool/promises_test.ts",
  "transport/channel/codecs_test.ts",
  "transport/http/http1/parser/properties_test.ts",
  // Slow, and about the parser's design, which is the same everywhere.
  "transport/http/http1/parser/linear_test.ts",
];

const files = readdirSync(TESTS, { recursive: true, encoding: "utf8" })
  .filter((path) => path.endsWith("_test.ts") && !EXCEPT.includes(path))
  .filter((path) => PORTABLE.some((start) => path.startsWith(start)));

for (const file of files.sort()) {
  Deno.test(`${file} passes on Node`, async (t) => {
    const program = await Deno.makeTempFile({ suffix: ".ts" });
    try {
      await Deno.writeTextFile(
        program,
        `import { runTests } from ${
          JSON.stringify(`${TESTS}runtimes/harness.ts`)
        };
        import ${JSON.stringify(TESTS + file)};
        await runTests(process.argv[2]);`,
      );
      await assertPasses(t, "Node", pathToFileURL(program).href);
    } finally {
      await Deno.remove(program);
    }
  });
}
